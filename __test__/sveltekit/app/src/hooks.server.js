import { redirect } from '@sveltejs/kit';
import { sequence } from '@sveltejs/kit/hooks';
import { initAuthz } from 'gatewright';
import { createHandle } from 'gatewright/sveltekit';

const authz = initAuthz({});
const down = () => Promise.reject(new Error('connection refused'));
const unreachable = initAuthz({
  db: { getUserPermissions: down, getPoliciesForContext: down, getUserRoleNames: down },
});

export async function init() {
  await authz.createRole({
    name: 'author',
    permissions: [{ action: 'update', resource: 'post', scope: 'own' }],
  });
  await authz.createRole({
    name: 'admin',
    permissions: ['delete:post', 'read:admin'],
    parentRoles: ['author'],
  });
  await authz.assignRole({ userId: 'ada', role: 'admin' });
  await authz.assignRole({ userId: 'bob', role: 'author' });
  await authz.assignRole({ userId: 'bob', role: 'admin', organizationId: 'acme' });
  await authz.createPolicy({
    name: 'probe from this machine',
    effect: 'allow',
    actions: ['probe'],
    conditions: {
      and: [
        { '===': [{ var: 'context.ip' }, '127.0.0.1'] },
        { '===': [{ var: 'context.userAgent' }, 'probe'] },
      ],
    },
  });
}

/** @param {import('@sveltejs/kit').RequestEvent} event */
function session(event) {
  const id = event.cookies.get('user');
  if (id === 'broken') throw new Error('The session store failed.');
  return id ? { user: { id } } : null;
}

export const handle = sequence(
  createHandle(authz, {
    session,
    routes: {
      '/admin': { action: 'read', resource: 'admin' },
      '/docs/internal/': { role: 'admin' },
      '/docs/café': { role: 'admin' },
      '/docs/status': { action: 'probe', resource: 'server' },
      '/billing': { role: 'admin' },
      '/stores/[store]/till': { role: 'admin' },
      '/stores/closed/(staff)': { role: 'admin' },
      '/(shop)/stores/[store]/[[lang]]/safe': { role: 'admin' },
      '/(members)': { signedIn: true },
      '/orgs/[org]': { role: 'admin', organizationId: (event) => event.params.org },
      '/posts/[owner]': [
        {
          methods: ['POST'],
          action: 'update',
          resource: (event) => ({ type: 'post', ownerId: event.params.owner }),
        },
        { formActions: ['remove'], action: 'delete', resource: 'post' },
      ],
    },
  }),
  createHandle(authz, {
    session,
    base: '/app',
    routes: { '/docs/account': { role: 'admin' }, '/legacy': { role: 'admin' } },
    onUnauthenticated: () => redirect(303, '/app/docs/sign-in'),
    onUnauthorized: (_, error) => new Response(`Needs ${error.permission}`, { status: 404 }),
  }),
  createHandle(unreachable, { session, routes: { '/docs/outage': { action: 'read', resource: 'doc' } } }),
  ({ event, resolve }) =>
    event.url.pathname === '/app/legacy' ? new Response('content of legacy') : resolve(event),
);
