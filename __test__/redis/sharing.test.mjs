// The second level and the bus while Redis is well.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { NEVER, assertCached, reads, until, untilReads } from '../faults/harness.mjs';
import { CLIENTS } from './instance.mjs';
import { ONLY_BOB, createApp, runScript, skip, useRedis } from './support.mjs';

const DENY_ALL = { users: { ann: ['read:doc'] }, policies: [{ effect: 'deny', conditions: true }] };

describe('a shared cache on Redis', { skip }, () => {
  const redis = useRedis();

  for (const client of Object.keys(CLIENTS)) {
    test(`${client}: what one instance has loaded, the next reads without the adapter`, async (t) => {
      const app = createApp(t, redis, { client });
      assert.equal(await reads(app.open(), 'ann'), true);
      await app.untilStored(2);
      const second = app.open();
      assert.equal(await reads(second, 'ann'), true);
      assert.deepEqual([second.asked(), second.errors()], [[], []]);
      const { healthy, changeFeed } = await second.healthCheck();
      assert.deepEqual([healthy, changeFeed.state], [true, 'listening']);
    });

    test(`${client}: every kind of invalidation reaches another process by message alone`, async (t) => {
      const app = createApp(t, redis, {
        client,
        abacMode: 'constraint',
        changeFeed: { pollIntervalMs: NEVER },
      });
      const [authz, peer] = [app.open(), await app.spawn()];
      for (const [rules, ...call] of [
        [ONLY_BOB, 'invalidate', 'ann'],
        [ONLY_BOB, 'invalidateRole', 'reader'],
        [ONLY_BOB, 'clearPermissions'],
        [DENY_ALL, 'clearPolicies'],
        [DENY_ALL, 'clear'],
      ]) {
        app.store({ users: { ann: ['read:doc'] } });
        authz.cache.clear();
        await authz.healthCheck();
        await assertCached(authz, 'ann', true);
        app.store(rules);
        await peer.call(...call);
        await untilReads(authz, 'ann', false);
      }
      assert.deepEqual(authz.errors(), []);
    });

    test(`${client}: a script that ends without close() exits, after publishing its invalidation`, async (t) => {
      const app = createApp(t, redis, { client });
      const authz = app.open();
      await assertCached(authz, 'ann', true);
      app.store(ONLY_BOB);
      assert.equal(await runScript(app.base, `await printCheck('bob')`), 'true\n');
      await runScript(app.base, `authz.invalidate('ann')`);
      await untilReads(authz, 'ann', false);
    });

    test(`${client}: the client's user, password and database are used, and four commands suffice`, async (t) => {
      const rights = [
        '~gatewright:*',
        '&gatewright:*',
        '+@connection',
        '+info',
        '+mget',
        '+set',
        '+publish',
        '+subscribe',
      ];
      await redis.send('acl', 'setuser', client, 'on', '>secret', ...rights);
      const app = createApp(t, redis, { client, url: `${redis.url.replace('//', `//${client}:secret@`)}/3` });
      const authz = app.open();
      authz.invalidate('ann');
      assert.equal(await reads(authz, 'ann'), true);
      assert.equal((await authz.healthCheck()).healthy, true);
      assert.deepEqual([await app.keys(), authz.errors()], [[], []]);
    });

    test(`${client}: close() closes both connections`, async (t) => {
      const connections = async () => (await redis.send('client', 'list')).trim().split('\n').length - 1;
      await until('earlier tests have hung up', async () => (await connections()) === 0);
      const authz = createApp(t, redis, { client }).open();
      await reads(authz, 'ann');
      await until('it has two', async () => (await connections()) === 2);
      await authz.close();
      await until('it has none', async () => (await connections()) === 0);
    });
  }

  test("one user's invalidation covers their organizations, and no other user", async (t) => {
    const app = createApp(t, redis);
    app.store({ users: { 'ann in acme': ['read:doc'], bob: ['read:doc'] } });
    const [authz, peer] = [app.open(), await app.spawn()];
    await assertCached(authz, 'ann', true, 'acme');
    await assertCached(authz, 'bob', true);
    await app.untilStored(4);
    app.store({ users: {} });
    await peer.call('invalidate', 'ann');
    await untilReads(authz, 'ann', false, 'acme');
    assert.deepEqual([await reads(authz, 'bob'), await reads(app.open(), 'bob')], [true, true]);
  });

  test('a load that an invalidation elsewhere overtakes serves nobody afterwards', async (t) => {
    const app = createApp(t, redis);
    let release;
    const slow = app.open({ afterRead: () => release ?? new Promise((resolve) => (release = resolve)) });
    const peer = await app.spawn();
    const overtaken = reads(slow, 'ann');
    await until('the adapter has read the old rules', () => release);
    app.store(ONLY_BOB);
    await peer.call('invalidate', 'ann');
    await peer.healthCheck();
    release();
    await overtaken;
    await app.untilStored(2);
    assert.equal(await reads(app.open(), 'ann'), false);
    await untilReads(slow, 'ann', false);
  });

  test('a check right after an invalidation passes over Redis, however slow the publishing', async (t) => {
    const app = createApp(t, redis);
    let writes = Promise.resolve();
    const wrap = (cache) => ({
      ...cache,
      async connect(listener) {
        const connection = await cache.connect(listener);
        return { ...connection, set: (...args) => writes.then(() => connection.set(...args)) };
      },
    });
    const [authz, twin] = [app.open({ wrap }), app.open({ wrap })];
    assert.deepEqual([await reads(authz, 'ann'), await reads(twin, 'ann')], [true, true]);
    await app.untilStored(2);
    let release;
    writes = new Promise((resolve) => (release = resolve));
    app.store(ONLY_BOB);
    authz.invalidate('ann');
    const answers = await Promise.all([reads(authz, 'ann'), reads(twin, 'ann')]).finally(release);
    assert.deepEqual(answers, [false, false]);
  });

  test('while two processes keep invalidating, each sees its own change at once and none loses its place', async (t) => {
    const app = createApp(t, redis, { changeFeed: { pollIntervalMs: 5, maxSilenceMs: NEVER } });
    const [authz, peer] = [app.open(), await app.spawn()];
    for (let round = 0; round < 100; round++) {
      const isAllowed = round % 2 === 0;
      const elsewhere = [reads(peer, 'ann'), peer.call('invalidate', `user-${round}`)];
      app.store({ users: { ann: isAllowed ? ['read:doc'] : [] } });
      authz.invalidate('ann');
      assert.equal(await reads(authz, 'ann'), isAllowed);
      await Promise.all(elsewhere);
    }
    await authz.healthCheck();
    await peer.healthCheck();
    assert.deepEqual([await reads(peer, 'ann'), await reads(app.open(), 'ann')], [false, false]);
  });

  test('thousands of invalidations in one turn all take effect', async (t) => {
    const app = createApp(t, redis);
    const [authz, peer] = [app.open(), await app.spawn()];
    assert.equal(await reads(peer, 'ann'), true);
    app.store(ONLY_BOB);
    for (const id of ['ann', ...Array(3_000).keys()]) authz.invalidate(id);
    await untilReads(peer, 'ann', false);
  });

  test('both levels together keep an answer no longer than the TTL', async (t) => {
    const ttlMs = 1_200;
    const app = createApp(t, redis, { cache: { ttlMs } });
    const readers = [app.open(), app.open(), app.open()];
    assert.equal(await reads(app.open(), 'ann'), true);
    const expired = sleep(ttlMs + 5);
    app.store(ONLY_BOB);
    // Each copies the entry to its first level at another age.
    for (const reader of readers) await sleep(ttlMs * 0.22).then(() => reads(reader, 'ann'));
    await expired;
    for (const reader of readers) assert.equal(await reads(reader, 'ann'), false);
  });

  test("an entry that was written with a longer TTL counts by the reader's", async (t) => {
    const app = createApp(t, redis);
    await reads(app.open(), 'ann');
    await app.untilStored(2);
    app.store(ONLY_BOB);
    await sleep(60);
    assert.equal(await reads(app.open({ cache: { ttlMs: 100 } }), 'ann'), false);
    assert.equal(await reads(app.open({ cache: { enabled: false } }), 'ann'), false);
  });

  test('every key expires', async (t) => {
    const app = createApp(t, redis);
    await reads(app.open(), 'ann');
    await app.untilStored(2);
    for (const key of await app.keys()) assert.ok((await redis.send('pttl', key)) > 0, key);
  });

  test('users, organizations and apps with look-alike names share nothing', async (t) => {
    const app = createApp(t, redis, { namespace: 'shop' });
    app.store({ users: { 'a:b in c': ['read:doc'], x: ['read:doc'] } });
    const first = app.open();
    assert.deepEqual([await reads(first, 'a:b', 'c'), await reads(first, 'x')], [true, true]);
    await app.untilStored(4);
    const second = app.open();
    for (const [id, organization] of [
      ['a', 'b:c'],
      ['b', 'c:a'],
      ['c', 'a:b'],
      ['a:b'],
      ['x', 'null'],
      ['X'],
      ['c","a:b'],
    ]) {
      assert.equal(await reads(second, id, organization), false, `${id} in ${organization}`);
    }
    for (const namespace of ['Shop', 'shop:', 'shop:v1']) {
      assert.equal(await reads(createApp(t, redis, { namespace }).open(), 'x'), false, namespace);
    }
  });

  test('an answer that the engine refuses is not shared', async (t) => {
    const app = createApp(t, redis);
    app.store({ users: { ann: ['!no colon'] } });
    const authz = app.open();
    await assert.rejects(reads(authz, 'ann'), { name: 'StoreError' });
    app.store({ users: { ann: ['read:doc'] } });
    assert.equal(await reads(authz, 'ann'), true);
  });

  test("Redis does not hide a failing adapter from healthCheck, or the adapter's error from a check", async (t) => {
    const app = createApp(t, redis);
    const authz = app.open();
    assert.equal((await authz.healthCheck()).healthy, true);
    app.store(null);
    assert.equal((await authz.healthCheck()).store.ok, false);
    await assert.rejects(
      reads(authz, 'ann'),
      (error) => error.name === 'StoreError' && error.cause instanceof TypeError,
    );
  });
});
