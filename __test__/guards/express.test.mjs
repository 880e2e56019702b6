import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import express5 from 'express';
import express4 from 'express4';
import { createExpressGuards } from 'gatewright/express';
import { root } from '../../scripts/run.mjs';
import { runIn } from '../support/package.mjs';
import { DOWN, allowWhen, as, blog, instance, serve } from './setup.mjs';

const ok = (_, res) => res.json({ user: res.locals.user });

for (const [version, express] of [
  [4, express4],
  [5, express5],
]) {
  /** An app that signs users in as Passport would, and a function to call it. */
  async function start(t) {
    const app = express().set('env', 'test');
    app.use((req, _, next) => {
      if (req.get('x-user')) req.user = { id: req.get('x-user') };
      next();
    });
    const url = await serve(t, app);
    const get = (path, user, headers) =>
      fetch(url + path, { redirect: 'manual', headers: { ...(user && { 'x-user': user }), ...headers } });
    return { app, get, status: async (...args) => (await get(...args)).status };
  }

  describe(`Express ${version}`, () => {
    test('middleware answers 401 or 403, or hands the user on', async (t) => {
      const { app, get } = await start(t);
      const { requirePermission, requireRole } = createExpressGuards(await blog(t));
      const guards = [
        requirePermission('delete', 'post'),
        requirePermission('delete:post'),
        requirePermission({ action: 'delete', resource: 'post' }),
        requireRole('admin'),
      ];
      for (const [index, guard] of guards.entries()) {
        app.get(`/${index}`, guard, ok);
        const answer = async (user) => {
          const response = await get(`/${index}`, user);
          return [response.status, await response.json()];
        };
        assert.deepEqual(await answer(), [401, { error: 'Unauthorized' }]);
        assert.deepEqual(await answer('bob'), [403, { error: 'Forbidden' }]);
        assert.deepEqual(await answer('ada'), [200, { user: { id: 'ada' } }]);
      }
    });

    test('options may read the request', async (t) => {
      const { app, status } = await start(t);
      const { requirePermission, requireRole } = createExpressGuards(await blog(t));
      app.get(
        '/posts/:owner',
        requirePermission('update', async (req) => ({ type: 'post', ownerId: req.params.owner })),
        ok,
      );
      app.use('/orgs/:org', requireRole('admin', { organizationId: (req) => req.params.org }), ok);
      const paths = ['/posts/bob', '/posts/ada', '/orgs/acme/settings', '/orgs/other/settings'];
      assert.deepEqual(await Promise.all(paths.map((path) => status(path, 'bob'))), [200, 403, 200, 403]);
    });

    test("the address follows the app's trust proxy setting", async (t) => {
      const { app, status } = await start(t);
      const authz = await blog(t);
      await allowWhen(authz, 'enter', { ip: '10.0.0.1', userAgent: 'probe' });
      app.get('/', createExpressGuards(authz).requirePermission('enter', 'site'), ok);
      const from = (forwarded) => status('/', 'bob', { 'x-forwarded-for': forwarded, 'user-agent': 'probe' });
      assert.equal(await from('10.0.0.1'), 403);
      app.set('trust proxy', 1);
      assert.equal(await from('10.0.0.1'), 200);
      assert.equal(await from('10.0.0.1, 203.0.113.9'), 403);
    });

    test('the session and the refusals can be replaced, for all routes or for one', async (t) => {
      const { app, get, status } = await start(t);
      const { requireRole } = createExpressGuards(await blog(t), {
        session: async (req) => as(req.query.as),
        onUnauthenticated: (_, res) => res.redirect('/sign-in'),
        onUnauthorized: (_, res) => res.sendStatus(404),
      });
      app.get('/', requireRole('admin'), ok);
      app.get(
        '/own',
        requireRole('admin', { onUnauthorized: (_, res, error) => res.send(error.permission) }),
        ok,
      );
      assert.equal((await get('/', 'ada')).headers.get('location'), '/sign-in');
      assert.deepEqual([await status('/?as=bob'), await status('/?as=ada')], [404, 200]);
      assert.equal(await (await get('/own?as=bob')).text(), 'role:admin');
    });

    test('no failure lets a request through', async (t) => {
      const { app, status } = await start(t);
      const authz = await blog(t);
      app.get('/store', createExpressGuards(instance(t, { db: DOWN })).requirePermission('read:post'), ok);
      assert.equal(await status('/store', 'ada'), 503);

      for (const [index, thrown] of [new Error('broken'), undefined, 'route', 'router'].entries()) {
        const fail = () => Promise.reject(thrown);
        app.use(`/session/${index}`, createExpressGuards(authz, { session: fail }).requireRole('admin'), ok);
        app.use(`/resource/${index}`, createExpressGuards(authz).requirePermission('read', fail), ok);
        app.use(
          `/answer/${index}`,
          createExpressGuards(authz, { onUnauthorized: fail }).requireRole('admin'),
          ok,
        );
        for (const part of ['session', 'resource', 'answer'])
          assert.equal(await status(`/${part}/${index}`, 'bob'), 500, `${part}: ${thrown}`);
      }
    });

    test("errorHandler answers a handler's Gatewright errors, and leaks no cause", async (t) => {
      const { app, get, status } = await start(t);
      const authz = await blog(t);
      app.get('/denied', (req, _, next) =>
        authz.requirePermission('delete:post', { session: as(req.user.id) }).catch(next),
      );
      app.get('/conflict', (_req, _res, next) => authz.createRole({ name: 'admin' }).catch(next));
      app.get('/other', (_req, _res, next) => next(new Error('broken')));
      app.use(createExpressGuards(authz).errorHandler);
      assert.deepEqual(await (await get('/denied', 'bob')).json(), { error: 'Forbidden' });
      assert.deepEqual([await status('/conflict'), await status('/other')], [409, 500]);
    });
  });
}

test('a faulty set-up fails when the middleware is made', (t) => {
  const authz = instance(t, {});
  assert.throws(() => createExpressGuards({}), /initAuthz\(\) first/);
  assert.throws(() => createExpressGuards(authz, { getSession() {} }), /no option "getSession"/);
  assert.throws(() => createExpressGuards(authz).requirePermission('delete'), /cannot read/);
  assert.throws(() => createExpressGuards(authz).requireRole(undefined), /needs a role/);
});

test('the middleware and the hook load without the addon', async () => {
  const script = `require('gatewright/express'); require('gatewright/sveltekit');
    console.log(Object.keys(require.cache).filter((file) => file.endsWith('.node')).length);`;
  assert.equal((await runIn(root, process.execPath, ['-e', script], { NO_COLOR: '1' })).trim(), '0');
});
