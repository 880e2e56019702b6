import assert from 'node:assert/strict';
import { test } from 'node:test';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { allowWhen, as, serve } from '../guards/setup.mjs';
import { blog, postOf, testContract } from './contract.mjs';
import { load } from './packed.mjs';

const { createHonoGuards } = await load('gatewright/hono');

testContract('Hono', (t, authz, handled) => {
  const { requirePermission, requireRole, errorHandler } = createHonoGuards(authz);
  const ok = (c) => (handled(), c.json({ user: c.get('user') }));
  const organizationId = (c) => c.req.param('org');
  const app = new Hono()
    .use((c, next) => (c.set('user', c.req.header('x-user') && { id: c.req.header('x-user') }), next()))
    .get('/permission', requirePermission('delete:post'), ok)
    .get('/role', requireRole('admin'), ok)
    .get(
      '/orgs/:org/:owner',
      requirePermission('update', (c) => postOf(c.req.param()), { organizationId }),
      ok,
    )
    .get('/enter', requirePermission({ action: 'enter', resource: 'site' }), ok)
    .get(
      '/broken',
      requirePermission('read', () => Promise.reject(new Error('no database'))),
      ok,
    )
    .get('/conflict', requirePermission('delete:post'), () => authz.createRole({ name: 'admin' }))
    .onError(errorHandler);
  return serve(t, getRequestListener(app.fetch, { overrideGlobalObjects: false }));
});

test("Hono takes the app's session and answers, and never goes on after one", async (t) => {
  const { requireRole, errorHandler } = createHonoGuards(await blog(t), {
    session: (c) => as(c.req.query('as')),
    onUnauthenticated: (c) => c.redirect('/sign-in'),
  });
  const app = new Hono()
    .get('/', requireRole('admin', { onUnauthorized: (c) => c.notFound() }), (c) => c.json(c.get('user')))
    .get('/silent', requireRole('admin', { onUnauthorized() {} }), (c) => c.text('reached'))
    .get('/teapot', () => Promise.reject(new HTTPException(418)))
    .onError(errorHandler);
  const paths = ['/', '/?as=bob', '/silent?as=bob', '/teapot'];
  const statuses = await Promise.all(paths.map(async (path) => (await app.request(path)).status));
  assert.deepEqual(statuses, [302, 404, 403, 418]);
  assert.deepEqual(await (await app.request('/?as=ada')).json(), { id: 'ada' });
});

test('Hono reads x-forwarded-for behind a proxy, and refuses bad options', async (t) => {
  const authz = await blog(t);
  await allowWhen(authz, 'enter', { ip: '10.0.0.1' });
  const { requirePermission } = createHonoGuards(authz, { session: () => as('bob'), trustProxy: 1 });
  const app = new Hono().get('/', requirePermission('enter:site'), (c) => c.text('ok'));
  const from = async (chain) => (await app.request('/', { headers: { 'x-forwarded-for': chain } })).status;
  assert.deepEqual([await from('10.0.0.2, 10.0.0.1'), await from('10.0.0.1, 10.0.0.2')], [200, 403]);
  assert.throws(() => createHonoGuards(authz, { trustProxy: true }), /number of proxies/);
  assert.throws(() => createHonoGuards(authz, { sesion() {} }), /no option "sesion"/);
});
