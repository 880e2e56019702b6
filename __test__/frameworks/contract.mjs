// What the guards of every HTTP framework must answer alike.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DOWN, allowWhen } from '../guards/setup.mjs';
import { defer } from '../support/databases.mjs';
import { load } from './packed.mjs';

const { initAuthz } = await load('gatewright');

export function open(t, config) {
  const authz = initAuthz(config);
  defer(t, authz.close);
  return authz;
}

/** Ada is an admin. Bob updates his own posts in acme. */
export async function blog(t, config) {
  const authz = open(t, config);
  await authz.apply({
    roles: [
      { name: 'admin', permissions: ['*:post'] },
      { name: 'author', permissions: [{ action: 'update', resource: 'post', scope: 'own' }] },
    ],
    assignments: [
      { userId: 'ada', role: 'admin' },
      { userId: 'bob', role: 'author', organizationId: 'acme' },
    ],
  });
  return authz;
}

export const clientOf = (url) => (path, user, headers) =>
  fetch(url + path, { redirect: 'manual', headers: { ...(user && { 'x-user': user }), ...headers } });

export const answerOf = async (response) => [(await response).status, await (await response).json()];

export const postOf = ({ owner }) => (owner === 'missing' ? null : { type: 'post', ownerId: owner });

/**
 * `start(t, authz, handled)` resolves to the URL of an app that signs in the user of `x-user`, with these routes.
 * Each calls `handled()`, and answers `{ user }`.
 *   /permission           delete:post
 *   /role                 the role admin
 *   /orgs/:org/:owner     update on postOf(params), in that organization
 *   /enter                enter:site
 *   /broken               a resource function that throws an error
 *   /conflict             delete:post, and then creates the role admin again
 */
export function testContract(name, start) {
  async function begin(t, authz) {
    const handled = t.mock.fn();
    const get = clientOf(await start(t, authz, handled));
    return {
      get,
      runs: () => handled.mock.callCount(),
      status: async (...args) => (await get(...args)).status,
    };
  }

  test(`${name} answers 401 or 403, or hands the user on`, async (t) => {
    const { get, runs } = await begin(t, await blog(t));
    for (const path of ['/permission', '/role']) {
      assert.deepEqual(await answerOf(get(path)), [401, { error: 'Unauthorized' }]);
      assert.deepEqual(await answerOf(get(path, 'bob')), [403, { error: 'Forbidden' }]);
      assert.equal((await get(path, 'bob')).headers.get('cache-control'), 'no-store');
      assert.deepEqual(await answerOf(get(path, 'ada')), [200, { user: { id: 'ada' } }]);
    }
    assert.equal(runs(), 2);
  });

  test(`${name} holds a session to its scopes`, async (t) => {
    const scopes = ({ user }) => (user.id === 'ada' ? ['read:post'] : undefined);
    const { status } = await begin(t, await blog(t, { scopes }));
    assert.deepEqual([await status('/permission', 'ada'), await status('/role', 'ada')], [403, 403]);
    assert.equal(await status('/orgs/acme/bob', 'bob'), 200);
  });

  test(`${name} answers 503 when the store is down`, async (t) => {
    const { get, runs } = await begin(t, open(t, { db: DOWN }));
    for (const path of ['/permission', '/role'])
      assert.deepEqual(await answerOf(get(path, 'ada')), [503, { error: 'Service Unavailable' }]);
    assert.equal(runs(), 0);
  });

  test(`${name} lets options read the request, and refuses a missing record`, async (t) => {
    const { status } = await begin(t, await blog(t));
    const paths = ['/orgs/acme/bob', '/orgs/acme/ada', '/orgs/other/bob', '/orgs/acme/missing'];
    assert.deepEqual(await Promise.all(paths.map((path) => status(path, 'bob'))), [200, 403, 403, 403]);
  });

  test(`${name} gives policies the socket's address, and trusts no header for it`, async (t) => {
    const authz = await blog(t);
    await allowWhen(authz, 'enter', { ip: '127.0.0.1', userAgent: 'probe' });
    const { status } = await begin(t, authz);
    assert.equal(
      await status('/enter', 'bob', { 'user-agent': 'probe', 'x-forwarded-for': '10.0.0.1' }),
      200,
    );
    assert.equal(await status('/enter', 'bob', { 'user-agent': 'other' }), 403);
  });

  test(`${name} leaves a failed lookup to the framework, and answers a handler's conflict`, async (t) => {
    t.mock.method(console, 'error', () => {});
    const { get, status, runs } = await begin(t, await blog(t));
    assert.deepEqual([await status('/broken', 'ada'), runs()], [500, 0]);
    assert.deepEqual(await answerOf(get('/conflict', 'ada')), [409, { error: 'Conflict' }]);
  });
}
