import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createHandle } from 'gatewright/sveltekit';
import { blog } from '../guards/setup.mjs';

test('a set-up that would guard less than it seems to is refused', async (t) => {
  const authz = await blog(t);
  const session = () => null;
  const admin = { role: 'admin' };
  const cases = [
    [{ routes: {} }, /needs session/],
    [{ session }, /needs routes/],
    [{ session, routes: {}, protect: [] }, /no option "protect"/],
    [{ session, routes: {}, base: '..' }, /kit.paths.base/],
    ...['admin', '/admin/*', '/orgs/:id', '/posts?/remove'].map((prefix) => [
      { session, routes: { [prefix]: admin } },
      /path prefix/,
    ]),
    ...[
      [[], /needs \{ action, resource \}/],
      [undefined, /needs \{ action, resource \}/],
      [{}, /needs an action/],
      [{ role: [] }, /needs a role/],
      [{ signedIn: false }, /must be true/],
      [{ ...admin, action: 'read', resource: 'post' }, /no option "action"/],
      [{ ...admin, methods: ['GET'] }, /form post renders the page/],
      [{ ...admin, methods: ['post'] }, /methods lists/],
      [{ ...admin, methods: [] }, /methods lists/],
      [{ ...admin, formActions: ['?/remove'] }, /action names/],
      [{ ...admin, methods: ['POST'], formActions: ['remove'] }, /not both/],
    ].map(([rule, message]) => [{ session, routes: { '/admin': rule } }, message]),
  ];
  for (const [options, message] of cases)
    assert.throws(() => createHandle(authz, options), { code: 'VALIDATION', message });
  assert.throws(() => createHandle({ session, routes: {} }), /initAuthz\(\) first/);
});

test('a rule that passes sets locals.user, unless the app has', async (t) => {
  const routes = { '/account': { signedIn: true }, '/posts': { action: 'read', resource: 'post' } };
  const handle = createHandle(await blog(t), { session: () => ({ user: { id: 7 } }), routes });
  async function localsAt(path, locals) {
    const url = new URL(path, 'http://localhost');
    const event = { url, locals, request: new Request(url), route: { id: path }, params: {} };
    return handle({ event, resolve: () => event.locals });
  }
  for (const path of Object.keys(routes)) assert.deepEqual(await localsAt(path, {}), { user: { id: '7' } });
  assert.deepEqual(await localsAt('/posts', { user: 'own' }), { user: 'own' });
  assert.deepEqual(await localsAt('/open', {}), {});
});
