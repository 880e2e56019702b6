import type { Handle } from '@sveltejs/kit';
import { error, redirect } from '@sveltejs/kit';
import { sequence } from '@sveltejs/kit/hooks';
import { initAuthz } from 'gatewright';
import { defineCapabilities } from 'gatewright/pbac';
import { createHandle } from 'gatewright/sveltekit';

const authz = initAuthz({ catalog: defineCapabilities({ post: ['read'], report: ['export'] }) });

export const handle: Handle = createHandle(authz, {
  session: (event) => ({ user: { id: event.cookies.get('user') } }),
  routes: {
    '/posts': { action: 'read', resource: (event) => ({ type: 'post', id: event.params.id }) },
    '/reports': [
      { signedIn: true },
      { role: 'analyst', organizationId: (event) => event.cookies.get('org') },
    ],
    // @ts-expect-error: posts have no such action
    '/export': { action: 'export', resource: 'post' },
    // @ts-expect-error: reading cannot be guarded apart from posting
    '/drafts': { role: 'author', methods: ['GET'] },
  },
  onUnauthenticated: () => redirect(303, '/sign-in'),
  onUnauthorized: () => error(403),
});

export const chained = sequence(
  handle,
  createHandle(authz, { session: (event) => ({ user: { id: event.cookies.get('user') } }), routes: {} }),
);
