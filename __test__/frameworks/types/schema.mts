// Each framework takes its names from the schema. This file is only compiled.
import { initTRPC } from '@trpc/server';
import { betterAuth } from 'better-auth';
import { organization } from 'better-auth/plugins';
import Fastify from 'fastify';
import { defineSchema, initAuthz, type MaybeSession } from 'gatewright';
import { createBetterAuthSession } from 'gatewright/better-auth';
import { createExpressGuards } from 'gatewright/express';
import { errorHandler, gatewright } from 'gatewright/fastify';
import { createHonoGuards } from 'gatewright/hono';
import { GatewrightModule, RequirePermission } from 'gatewright/nestjs';
import { createTrpcGuards } from 'gatewright/trpc';
import { type Context, Hono } from 'hono';

const schema = defineSchema({
  resources: { post: { actions: ['read', 'update'], attributes: { id: 'string', title: 'string' } } },
});
const authz = initAuthz({ schema });

declare module 'gatewright/fastify' {
  interface Register {
    authz: typeof authz;
  }
}

const { session, organizationId } = createBetterAuthSession(betterAuth({ plugins: [organization()] }));
createExpressGuards(authz, { session }).requireRole('admin', { organizationId });

const hono = createHonoGuards(authz, { session });
new Hono()
  .get('/', hono.requirePermission('read:post', { organizationId }), (c) => c.json(c.get('user')?.id ?? null))
  .get(
    '/:id',
    hono.requirePermission('read', (c) => ({ type: 'post', id: c.req.param('id') })),
  )
  .onError(hono.errorHandler);
// @ts-expect-error: no such action
hono.requirePermission('raed', 'post');
// @ts-expect-error: no such field
hono.requirePermission('update', 'post', { fields: ['titel'] });

type AppEnv = { Variables: { session: MaybeSession; org: string } };
const own = createHonoGuards(authz, { session: (c: Context<AppEnv>) => c.get('session') });
new Hono<AppEnv>()
  .use(own.requireRole('admin', { organizationId: (c) => c.get('org') }))
  .onError(own.errorHandler);

const app = Fastify();
await app.register(gatewright, { authz, session });
app.setErrorHandler(errorHandler);
app.get('/', { config: { gatewright: { action: 'read', resource: 'post', organizationId } } }, () => '');
app.get(
  '/',
  { config: { gatewright: { role: 'admin', organizationId: ({ params }) => params.org } } },
  () => '',
);
// @ts-expect-error: no such resource
app.get('/', { config: { gatewright: { action: 'read', resource: 'psot' } } }, () => '');

GatewrightModule.forRoot({ authz, session });
RequirePermission('update', 'post', { fields: ['title'], organizationId });
// @ts-expect-error: no such permission
RequirePermission('delete:post');

type TrpcContext = { req: Request };
const { procedure } = initTRPC.context<TrpcContext>().create();
const trpc = createTrpcGuards(authz, { session: (ctx: TrpcContext) => session(ctx) });
const byId = procedure.use(trpc.errorHandler).input((raw) => raw as { id: string });
byId
  .use(trpc.requirePermission('read', ({ input }) => ({ type: 'post', id: input.id })))
  .use(trpc.requireRole('admin', { organizationId: ({ ctx }) => organizationId(ctx) }))
  .query(({ ctx, input }): string => ctx.user.id + input.id + ctx.req.url);
// @ts-expect-error: the input has no such member
byId.use(trpc.requirePermission('read', ({ input }) => ({ type: 'post', id: input.slug })));
// @ts-expect-error: the guard comes before the input is parsed
procedure.use(trpc.requirePermission('read', ({ input }) => ({ type: 'post', id: input.id })));
// @ts-expect-error: no such action
trpc.requirePermission('raed', 'post');
