import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import Fastify from 'fastify';
import { as } from '../guards/setup.mjs';
import { defer } from '../support/databases.mjs';
import { blog, postOf, testContract } from './contract.mjs';
import { load } from './packed.mjs';

const { gatewright, errorHandler } = await load('gatewright/fastify');

const guarded = (rule, more) => ({ config: { gatewright: rule }, ...more });
const ADMIN = { role: 'admin' };
const session = (request) => as(request.query.as);
const reached = async () => 'reached';
const statusesOf = (app, urls) => Promise.all(urls.map(async (url) => (await app.inject(url)).statusCode));

async function signIn(request) {
  if (request.headers['x-user']) request.user = { id: request.headers['x-user'] };
}

testContract('Fastify', async (t, authz, handled) => {
  const app = Fastify({ forceCloseConnections: true });
  await app.register(gatewright, { authz });
  const ok = async ({ user }) => (handled(), { user });
  const remove = { action: 'delete', resource: 'post' };
  const update = {
    action: 'update',
    resource: ({ params }) => postOf(params),
    organizationId: ({ params }) => params.org,
  };
  // The app signs users in as late as it can: in the route's own preHandler.
  const get = (url, rule, handler = ok) => app.get(url, guarded(rule, { preHandler: signIn }), handler);
  app.setErrorHandler(errorHandler);
  get('/permission', remove);
  get('/role', ADMIN);
  get('/orgs/:org/:owner', update);
  get('/enter', { action: 'enter', resource: 'site' });
  get('/broken', { action: 'read', resource: () => Promise.reject(new Error('no database')) });
  get('/conflict', remove, () => authz.createRole({ name: 'admin' }));
  defer(t, () => app.close());
  return app.listen({ host: '127.0.0.1', port: 0 });
});

test('Fastify guards routes that were added before the plugin loaded, in child scopes, and for HEAD', async (t) => {
  const app = Fastify();
  app.register(async (child) => child.get('/before', guarded(ADMIN), reached));
  app.register(gatewright, { authz: await blog(t), session });
  app.get('/unawaited', guarded(ADMIN), reached);
  app.register(async (child) => child.get('/', guarded([{ signedIn: true }, ADMIN]), reached), {
    prefix: '/child',
  });
  app.get('/open', reached);
  for (const url of ['/before', '/unawaited', '/child', '/child/']) {
    assert.deepEqual(await statusesOf(app, [url, `${url}?as=bob`, `${url}?as=ada`]), [401, 403, 200], url);
    assert.equal((await app.inject({ method: 'HEAD', url })).statusCode, 401, url);
  }
  assert.deepEqual(await statusesOf(app, ['/open', '/nowhere']), [200, 404]);
});

test("Fastify fails a route whose rule lies outside the plugin's scope", async (t) => {
  const authz = await blog(t);
  const app = Fastify();
  app.register(async (scope) => {
    await scope.register(gatewright, { authz, session });
    scope.get('/inside', guarded(ADMIN), reached);
  });
  app.register(async (scope) => scope.get('/outside', guarded(ADMIN), reached));
  assert.deepEqual(await statusesOf(app, ['/inside?as=ada', '/outside']), [200, 500]);
  assert.match((await app.inject('/outside')).json().message, /another scope/);
});

test('Fastify runs no handler after a slow refusal, or a lookup that throws nothing', async (t) => {
  const app = Fastify();
  const handler = t.mock.fn(reached);
  const onUnauthenticated = (_, reply) => void reply.redirect('/sign-in');
  await app.register(gatewright, { authz: await blog(t), session, onUnauthenticated });
  app.addHook('onSend', () => setTimeout(10));
  app.get('/', guarded({ ...ADMIN, onUnauthorized: (_, reply) => reply.code(404).send() }), handler);
  app.get('/odd', guarded({ action: 'read', resource: () => Promise.reject() }), handler);
  assert.deepEqual(await statusesOf(app, ['/', '/?as=bob', '/odd?as=ada']), [302, 404, 500]);
  assert.equal(handler.mock.callCount(), 0);
});

test('Fastify refuses a faulty rule when its route is added', async (t) => {
  const app = Fastify();
  await app.register(gatewright, { authz: await blog(t) });
  for (const [index, rule] of [undefined, [], 'admin', { rol: 'admin' }, { signedIn: false }].entries())
    assert.throws(() => app.get(`/${index}`, guarded(rule), reached), { code: 'VALIDATION' });
});
