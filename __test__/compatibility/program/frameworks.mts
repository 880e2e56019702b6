import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { TestContext } from 'node:test';
import express from 'express';
import { ConflictError } from 'gatewright';
import type { Catalog, ExtendedSessionUser } from 'gatewright';
import { createExpressGuards } from 'gatewright/express';
import type {
  ExpressGuards,
  ExpressGuardsOptions,
  ExpressPermissionOptions,
  ExpressRefusalHandlers,
  ExpressRequirePermission,
  ExpressRoleOptions,
} from 'gatewright/express';
import { createSessionCallback, withGatewright } from 'gatewright/nextjs';
import type {
  ExtendedSessionUser as NextUser,
  RoleSource,
  SessionCallback,
  SessionCallbackOptions,
  SessionCallbackParams,
} from 'gatewright/nextjs';
import { createHandle } from 'gatewright/sveltekit';
import type {
  HandleOptions,
  KitEvent,
  KitHandle,
  PermissionRule,
  RoleRule,
  RouteRule,
  RuleScope,
  WriteMethod,
} from 'gatewright/sveltekit';
import { ann, has, holding } from './support.mjs';

export async function expressGuards(t: TestContext) {
  const answering = (anonymous: number, refused: number): ExpressRefusalHandlers => ({
    onUnauthenticated: (_req, res) => res.sendStatus(anonymous),
    onUnauthorized: (_req, res) => res.sendStatus(refused),
  });
  const defaults: ExpressGuardsOptions = {
    session: (req) => ('anonymous' in req.query ? null : ann),
    ...answering(402, 404),
  };
  const guards: ExpressGuards = createExpressGuards(await holding(t, ['read:post']), defaults);
  const requirePermission: ExpressRequirePermission = guards.requirePermission;
  const inOrganization: ExpressRoleOptions = {
    organizationId: (req) => req.params.org,
    ...answering(410, 418),
  };
  const options: ExpressPermissionOptions = {
    ...inOrganization,
    abacMode: 'combined',
    fields: ['title'],
    context: () => ({ a: 1 }),
  };
  const ok = (_req: unknown, res: express.Response) => void res.end();
  const app = express();
  app.get('/name', requirePermission('read:post'), ok);
  app.get('/request', requirePermission({ action: 'burn', resource: 'post' }), ok);
  app.get(
    '/posts/:org',
    requirePermission('read', () => 'post', options),
    ok,
  );
  app.get('/role/:org', guards.requireRole(['member'], inOrganization), ok);
  app.get('/conflict', (_req, _res, next) => next(new ConflictError('taken')));
  app.use(guards.errorHandler);
  const server = app.listen(0, '127.0.0.1');
  t.after(() => server.close());
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const expected = {
    '/name': 200,
    '/name?anonymous': 402,
    '/request': 404,
    '/posts/acme': 200,
    '/posts/globex': 418,
    '/role/acme': 200,
    '/role/acme?anonymous': 410,
    '/conflict': 409,
  };
  for (const [path, status] of Object.entries(expected)) {
    const [response]: IncomingMessage[] = await once(
      get({ host: '127.0.0.1', port, path, agent: false }),
      'response',
    );
    assert.equal(response.resume().statusCode, status, path);
  }
}

export async function svelteKit(t: TestContext) {
  const methods: WriteMethod[] = ['POST', 'PUT', 'PATCH', 'DELETE'];
  const removal: RuleScope = { formActions: ['remove'] };
  const role: RoleRule<KitEvent> = { role: ['member'], organizationId: (event) => event.params.org };
  const read: PermissionRule<Catalog, KitEvent> = {
    action: 'read',
    resource: () => 'post',
    abacMode: 'combined',
    fields: 'any',
    organizationId: 'acme',
    context: {},
  };
  const posts: RouteRule[] = [
    { methods, ...read },
    { ...removal, action: 'delete', resource: 'post' },
  ];
  const options: HandleOptions = {
    session: (event) => (event.url.searchParams.has('anonymous') ? null : ann),
    routes: { '/account': { signedIn: true }, '/team': role, '/posts': posts },
    base: '/app',
    onUnauthenticated: (_event, error) => new Response(error.code),
    onUnauthorized: (_event, error) => new Response(error.code),
  };
  const handle: KitHandle<KitEvent> = createHandle(await holding(t, ['read:post']), options);
  async function answer(path: string, method = 'GET', org = 'acme') {
    const url = new URL(`http://localhost/app${path}`);
    const event: KitEvent = {
      request: new Request(url, { method }),
      url,
      params: { org },
      route: { id: null },
      isDataRequest: false,
      getClientAddress: () => '127.0.0.1',
    };
    return (await handle({ event, resolve: () => new Response('ok') })).text();
  }
  assert.equal(await answer('/account?anonymous'), 'UNAUTHENTICATED');
  assert.equal(await answer('/team'), 'ok');
  assert.equal(await answer('/team', 'GET', 'globex'), 'PERMISSION_DENIED');
  assert.equal(await answer('/posts', 'PUT'), 'ok');
  assert.equal(await answer('/posts?/remove', 'POST'), 'PERMISSION_DENIED');
}

export async function nextJs(t: TestContext) {
  assert.ok(withGatewright().serverExternalPackages.some((name) => name.startsWith('gatewright')));
  has(withGatewright({ output: 'standalone' }), { output: 'standalone' });
  has(await withGatewright(Promise.resolve({ basePath: '/a' })), { basePath: '/a' });
  has(withGatewright((phase: string) => ({ phase }))('build'), { phase: 'build' });

  const errors: unknown[] = [];
  const options: SessionCallbackOptions = { userFields: ['team'], onError: (error) => errors.push(error) };
  const source: RoleSource = await holding(t, []);
  const callback: SessionCallback = createSessionCallback(source, options);
  const token = { sub: 'ann', team: 'red' };
  const params: SessionCallbackParams = { session: { user: { name: 'Ann' }, expires: '2099-01-01' }, token };
  const user: (ExtendedSessionUser & NextUser & { team?: string }) | undefined = (await callback(params))
    .user;
  has(user, { id: 'ann', roles: ['member'], team: 'red' });
  const failing = createSessionCallback(
    { getUserRoleNames: () => Promise.reject(new Error('down')) },
    options,
  );
  has((await failing({ session: params.session, user: { id: 7 } })).user, { id: '7', roles: [] });
  assert.equal(errors.length, 1);
}
