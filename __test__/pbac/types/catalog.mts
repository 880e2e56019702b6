// `initAuthz({ catalog })` in checks, the fluent API and guards.
import express from 'express';
import { type Authz, type GuardUser, type Session, initAuthz } from 'gatewright';
import { createExpressGuards } from 'gatewright/express';
import { type Actor, defineCapabilities } from 'gatewright/pbac';
import type { NextRequest } from 'next/server.js';
import { same } from './expect.mjs';

declare const session: Session;
const catalog = defineCapabilities({ post: ['read', 'delete'], report: ['read', 'export'] });
const authz = initAuthz({ catalog });
const { authorize, authorizeMany, can, filter, requirePermission, withAuthorization } = authz;
const ok = () => new Response();

authorize({ session, action: 'delete', resource: { type: 'post', id: 1 } });
authorize(session, 'read', 'report');
can(session).do('export').on('report').check();
// @ts-expect-error: misspelt action
authorize({ session, action: 'delte', resource: 'post' });
// @ts-expect-error: misspelt resource
authorize(session, 'read', { type: 'psot' });
// @ts-expect-error: an action of another resource
authorizeMany([{ session, action: 'export', resource: 'post' }]);
// @ts-expect-error: an action of another resource
filter({ session, action: 'export', resource: 'post' });
// @ts-expect-error: misspelt action
can(session).do('exprot');
// @ts-expect-error: an action of another resource
can(session).do('export').on('post');

const actor = await authz.actor(session, catalog);
same<typeof actor, Actor<'post.read' | 'post.delete' | 'report.read' | 'report.export'>>(true);

const user = await requirePermission('delete', 'post');
same<typeof user, GuardUser>(true);
const visitor = await requirePermission('read:post', { allowAnonymous: true });
same<typeof visitor, GuardUser | null>(true);
requirePermission(catalog.report.export);
requirePermission('delete', async () => ({ type: 'post', id: 1 }));
requirePermission({ action: 'delete', resource: async () => ({ type: 'post' }) });
withAuthorization(ok, { action: 'export', resource: () => ({ type: 'report' }) });
withAuthorization(ok, { action: 'export', resource: async () => ({ type: 'report' }) });
requirePermission({ session, action: 'export', resource: 'report' });
// @ts-expect-error: an action of another resource
requirePermission('export', 'post');
// @ts-expect-error: an action of another resource
requirePermission('export:post');
// @ts-expect-error: an action of another resource
requirePermission({ action: 'export', resource: 'post' });
// @ts-expect-error: misspelt resource
withAuthorization(ok, { action: 'read', resource: 'psot' });
// @ts-expect-error: an action of another resource
withAuthorization(ok, { action: 'export', resource: () => ({ type: 'post' }) });
// @ts-expect-error: an organization is named by its id
withAuthorization(ok, { action: 'read', resource: 'post', organizationId: () => ({ id: 'acme' }) });

// The type that `next build` requires of a handler in app/posts/[id]/route.ts.
type PostContext = { params: Promise<{ id: string }> };
type NextHandler = (request: NextRequest, context: PostContext) => Promise<Response | void> | Response | void;

const typed = withAuthorization(
  async (request: NextRequest, { params }: PostContext) =>
    Response.json([request.nextUrl.pathname, await params]),
  {
    action: 'delete',
    resource: async (_, { params }) => ({ type: 'post', id: (await params).id }),
    context: (request) => ({ path: request.nextUrl.pathname }),
    onUnauthorized: (_request, _context, error) => new Response(error.permission),
  },
);
typed satisfies NextHandler;
same<Parameters<typeof typed>, [request: NextRequest, routeContext: PostContext]>(true);
const plain = withAuthorization(ok, {
  action: 'read',
  resource: (request) => ({ type: 'post', id: request.url }),
});
plain satisfies NextHandler;
const untyped = withAuthorization(async (_, { params }) => Response.json((await params).id), {
  action: 'read',
  resource: 'post',
});
untyped satisfies NextHandler;

const guards = createExpressGuards(authz, { session: (_, res) => res.locals.session });
express()
  .delete(
    '/posts/:id',
    guards.requirePermission('delete', (req) => ({ type: 'post', id: req.params.id })),
    (req, res) => void res.send(req.params.id satisfies string),
  )
  .get(
    '/reports/:id',
    guards.requirePermission('read:report'),
    (req, res) => void res.send(req.params.id satisfies string),
  )
  .use('/orgs/:org', guards.requireRole('admin', { organizationId: (req) => req.params.org }))
  .use(guards.requireRole('staff'))
  .use(guards.errorHandler);
guards.requirePermission('delete', async () => ({ type: 'post' }));
guards.requirePermission('read:post', { organizationId: (req) => req.get('x-org') });
// @ts-expect-error: an action of another resource
guards.requirePermission('export', 'post');

// With no catalog any name will do, and a typed instance can be passed where names do not matter.
declare const name: string;
const loose: Authz = initAuthz({});
loose.requirePermission(name, name);
loose.requirePermission(name);
loose.requirePermission('read:anything', { organizationId: 1 });
loose.withAuthorization(ok, { action: name, resource: name });
authz satisfies Pick<Authz, 'close' | 'hasRole' | 'requireRole'>;
