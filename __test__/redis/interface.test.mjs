// A SharedCache of the user's own, and the options.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { initAuthz } from 'gatewright';
import { createRedisCache } from 'gatewright/redis';
import { Cluster } from 'ioredis';
import { createClient, createCluster } from 'redis';
import { NEVER, open, reads } from '../faults/harness.mjs';

const adapterFor = (permissions) => ({
  getUserPermissions: () => permissions,
  getUserRoleNames: () => [],
  getPoliciesForContext: () => [],
});

function mapCache() {
  const values = new Map();
  const listeners = new Set();
  const swap = async (key, value) => {
    const previous = values.get(key) ?? null;
    values.set(key, value);
    return previous;
  };
  return {
    timeoutMs: 30_000,
    async connect({ onMessage, signal }) {
      listeners.add(onMessage);
      signal.addEventListener('abort', () => listeners.delete(onMessage));
      return {
        get: async (keys) => keys.map((key) => values.get(key) ?? null),
        set: swap,
        swap,
        publish: async (message) => listeners.forEach((listener) => listener(message)),
      };
    },
  };
}

test('a cache made of a Map shares answers and is invalidated', async (t) => {
  const options = { sharedCache: mapCache(), changeFeed: { pollIntervalMs: NEVER } };
  const first = open(t, adapterFor(['read:doc']), options);
  assert.equal(await reads(first, 'ann'), true);
  assert.equal(await reads(open(t, adapterFor([]), options), 'ann'), true);
  first.cache.permissions.invalidate('ann');
  await first.healthCheck();
  assert.equal(await reads(open(t, adapterFor([]), options), 'ann'), false);
});

const fail = () => {
  throw new Error('cannot reach redis://app:hunter2@cache');
};
const connectionOf = (method) => async () => ({ get: method, set: method, swap: method, publish: method });

for (const [name, connect] of Object.entries({
  'throws on connect': fail,
  'connects to nothing': async () => undefined,
  'throws from every method': connectionOf(fail),
  'answers nonsense': connectionOf(async () => 7),
  'never answers': connectionOf(() => new Promise(() => {})),
})) {
  test(`a cache that ${name} fails no check, and is reported without its password`, async (t) => {
    const changeFeed = { pollIntervalMs: 100, maxSilenceMs: 200 };
    const authz = open(t, adapterFor(['read:doc']), { sharedCache: { connect, timeoutMs: 50 }, changeFeed });
    const errors = [];
    authz.registerHooks({ onError: (error) => errors.push(error) });
    assert.equal(await reads(authz, 'ann'), true);
    assert.equal((await authz.healthCheck()).changeFeed.state, 'lost');
    assert.deepEqual(new Set(errors.map((error) => error.name)), new Set(['StoreError']));
    assert.doesNotMatch(errors.join(), /hunter2/);
  });
}

test('options that cannot work are refused', () => {
  const db = adapterFor([]);
  const client = createClient();
  const sharedCache = mapCache();
  const namespace = 'app';
  for (const [attempt, message] of [
    [() => initAuthz({ sharedCache }), /needs an adapter/],
    [() => initAuthz({ db, sharedCache: client }), /createRedisCache/],
    [() => initAuthz({ db, sharedCache: null }), /must be a SharedCache/],
    [() => initAuthz({ db, sharedCache, changeFeed: { enabled: false } }), /changeFeed/],
    [() => initAuthz({ db, sharedCache: { ...sharedCache, timeoutMs: 0 } }), /timeoutMs/],
    [() => createRedisCache(client), /namespace/],
    [() => createRedisCache(client, { namespace: '' }), /namespace/],
    [() => createRedisCache(client, { namespace, ttl: 1 }), /no option "ttl"/],
    [
      () => createRedisCache('redis://app:hunter2@cache', { namespace }),
      /^createRedisCache needs a client[^@]*$/,
    ],
    [() => createRedisCache(createCluster({ rootNodes: [] }), { namespace }), /Cluster/],
    [() => createRedisCache(new Cluster([], { lazyConnect: true }), { namespace }), /Cluster/],
  ]) {
    assert.throws(attempt, { name: 'ValidationError', message });
  }
});
