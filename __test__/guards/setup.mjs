import { once } from 'node:events';
import http from 'node:http';
import { initAuthz } from 'gatewright';
import { defer } from '../support/databases.mjs';

export const as = (id) => ({ user: { id } });

export function instance(t, config) {
  const authz = initAuthz(config);
  defer(t, authz.close);
  return authz;
}

/** Ada is an admin. Bob is an author, and an admin in acme. User 7 is a reader. */
export async function blog(t, config = {}) {
  const authz = instance(t, config);
  const own = { action: 'update', resource: 'post', scope: 'own' };
  const title = { action: 'rename', resource: 'post', fields: ['title'] };
  await authz.createRole({ name: 'reader', permissions: ['read:post'] });
  await authz.createRole({ name: 'author', permissions: [own, title], parentRoles: ['reader'] });
  await authz.createRole({ name: 'admin', permissions: ['*:post'], parentRoles: ['author'] });
  await authz.assignRole({ userId: 'ada', role: 'admin' });
  await authz.assignRole({ userId: 'bob', role: 'author' });
  await authz.assignRole({ userId: 'bob', role: 'admin', organizationId: 'acme' });
  await authz.assignRole({ userId: 7, role: 'reader' });
  return authz;
}

const down = () => Promise.reject(new Error('connection refused'));
export const DOWN = { getUserPermissions: down, getPoliciesForContext: down, getUserRoleNames: down };

/** A policy that allows `action` when each of these context attributes has the given value. */
export function allowWhen(authz, action, context) {
  const tests = Object.entries(context).map(([name, value]) => ({
    '===': [{ var: `context.${name}` }, value],
  }));
  return authz.createPolicy({ name: action, effect: 'allow', actions: [action], conditions: { and: tests } });
}

/** Resolves to the URL of a server that is closed when test `t` ends. */
export async function serve(t, listener) {
  const server = http.createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  defer(t, () => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
