// Redis down, silent, full, rolled back or holding garbage.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_SILENCE, NEVER, assertCached, reads, until, untilFeed, untilReads } from '../faults/harness.mjs';
import { startProxy } from '../faults/proxy.mjs';
import { defer } from '../support/databases.mjs';
import { CLIENTS } from './instance.mjs';
import { ONLY_BOB, createApp, runScript, skip, useRedis } from './support.mjs';

const WATCHFUL = { timeoutMs: 200, changeFeed: { pollIntervalMs: 50, maxSilenceMs: MAX_SILENCE } };

const untilReported = (authz, pattern) =>
  until(`${pattern} is reported`, () => authz.errors().some((message) => pattern.test(message)));

describe('a failing Redis', { skip }, () => {
  const redis = useRedis();

  async function whileDown(work) {
    await redis.halt();
    await work().finally(redis.resume);
  }

  for (const client of Object.keys(CLIENTS)) {
    test(`${client}: down from the start, the adapter answers, and it connects later`, async (t) => {
      const authz = createApp(t, redis, { client }).open();
      await whileDown(async () => {
        assert.deepEqual([await reads(authz, 'ann'), await reads(authz, 'cy')], [true, false]);
        const { healthy, store, changeFeed } = await authz.healthCheck();
        assert.deepEqual([healthy, store.ok, changeFeed.state], [false, true, 'lost']);
        assert.equal(authz.errors().length, 1);
        assert.match(authz.errors()[0], /ECONNREFUSED/);
      });
      await untilFeed(authz, 'listening');
    });

    test(`${client}: silent, nothing cached counts after maxSilenceMs, and reconnecting flushes both levels`, async (t) => {
      const app = createApp(t, redis, { client });
      const proxy = await startProxy(t, redis.url);
      const authz = app.open({ ...WATCHFUL, url: proxy.url });
      const withClock = app.open({ ...WATCHFUL, url: proxy.url, clock: Date.now });
      await reads(app.open(), 'ann');
      await app.untilStored(2);
      for (const instance of [authz, withClock]) await assertCached(instance, 'ann', true);
      proxy.blackHole();
      app.store(ONLY_BOB);
      assert.equal(await reads(authz, 'bob'), true);
      await sleep(MAX_SILENCE + 5);
      assert.deepEqual([await reads(authz, 'ann'), await reads(withClock, 'ann')], [false, false]);
      app.store({ users: {} });
      assert.equal(await reads(authz, 'bob'), false);
      proxy.heal();
      await untilFeed(authz, 'listening');
      await assertCached(authz, 'ann', false);
      await assertCached(authz, 'bob', false);
    });

    test(`${client}: a script exits though Redis is silent or down`, async (t) => {
      const { base } = createApp(t, redis, { client, ...WATCHFUL });
      const statement = `authz.invalidate('cy'); await printCheck('ann')`;
      const proxy = await startProxy(t, redis.url);
      proxy.blackHole();
      assert.equal(await runScript({ ...base, url: proxy.url }, statement), 'true\n');
      await whileDown(async () => assert.equal(await runScript(base, statement), 'true\n'));
    });

    test(`${client}: only the subscription is silent, and the missed invalidation is noticed`, async (t) => {
      const app = createApp(t, redis, { client });
      const proxy = await startProxy(t, redis.url);
      const [authz, peer] = [app.open({ url: proxy.url }), await app.spawn()];
      await assertCached(authz, 'ann', true);
      proxy.links().find((link) => link.isListener).isSilent = true;
      app.store(ONLY_BOB);
      await peer.call('invalidate', 'ann');
      await untilReads(authz, 'ann', false);
      await untilReported(authz, /did not arrive/);
    });

    test(`${client}: an invalidation that cannot be published is reported, and retried until it arrives`, async (t) => {
      const app = createApp(t, redis, { client });
      const [authz, peer] = [app.open(), await app.spawn()];
      assert.deepEqual([await reads(authz, 'ann'), await reads(peer, 'ann')], [true, true]);
      await app.untilStored(2);
      const limitMemory = (bytes) => redis.send('config', 'set', 'maxmemory', bytes);
      defer(t, () => limitMemory(0));
      await limitMemory(1);
      app.store(ONLY_BOB);
      authz.invalidate('ann');
      await untilReported(authz, /could not be published.*OOM/);
      assert.equal(await reads(authz, 'ann'), false);
      assert.equal((await authz.healthCheck()).healthy, false);
      await limitMemory(0);
      await untilReads(peer, 'ann', false);
    });

    test(`${client}: garbage in any key neither grants nor fails a check`, async (t) => {
      const app = createApp(t, redis, { client });
      const first = app.open();
      await Promise.all([reads(first, 'ann'), reads(first, 'cy')]);
      await app.untilStored(3);
      await first.close();
      const keys = await app.keys();
      const [annKey, cyKey] = ['ann', 'cy'].map((id) => keys.find((key) => key.endsWith(`null,"${id}"]`)));
      const [annEntry, cyEntry] = await redis.send('mget', annKey, cyKey);
      const everywhere = (...steps) =>
        keys.flatMap((key) => steps.map(([name, ...args]) => [name, key, ...args]));
      for (const commands of [
        [['set', cyKey, annEntry]],
        [['set', cyKey, cyEntry.replace('[[]', '[["*"]')]],
        [['set', annKey, annEntry.slice(0, -4)]],
        everywhere(['set', '[["*:*"],[]]']),
        everywhere(['set', '']),
        everywhere(['set', Buffer.from([0xff, 0, 0xfe])]),
        everywhere(['del'], ['lpush', 'x']),
      ]) {
        for (const command of commands) await redis.send(...command);
        const authz = app.open();
        assert.deepEqual([await reads(authz, 'ann'), await reads(authz, 'cy')], [true, false]);
        assert.equal((await authz.healthCheck()).healthy, true);
        await authz.close();
      }
    });
  }

  test('garbage on the channel changes nothing', async (t) => {
    const app = createApp(t, redis);
    const authz = app.open();
    await assertCached(authz, 'ann', true);
    const next = app.base.namespace;
    for (const message of ['', '{', 'null', '[]', { next, scopes: [1] }, { next, scopes: ['user:\ud800'] }]) {
      const text = typeof message === 'string' ? message : JSON.stringify(message);
      assert.equal(await redis.send('publish', `gatewright:${next}:invalidations`, text), 1);
    }
    assert.equal((await authz.healthCheck()).healthy, true);
    assert.equal(await reads(authz, 'ann'), true);
    assert.deepEqual([authz.asked(), authz.errors()], [['ann'], []]);
  });

  test('an evicted token does not bring back the entry from before its invalidation', async (t) => {
    const app = createApp(t, redis);
    const authz = app.open();
    await reads(authz, 'ann');
    await app.untilStored(2);
    app.store(ONLY_BOB);
    authz.invalidate('ann');
    await authz.healthCheck();
    assert.equal(await redis.send('del', ...(await app.keys('*user:ann*'))), 1);
    assert.equal(await reads(app.open(), 'ann'), false);
  });

  test('a restart from a snapshot does not bring back what was invalidated since', async (t) => {
    const app = createApp(t, redis);
    const authz = app.open();
    await reads(authz, 'ann');
    await app.untilStored(2);
    await redis.send('save');
    app.store(ONLY_BOB);
    authz.invalidate('ann');
    await authz.healthCheck();
    await whileDown(() => untilFeed(authz, 'lost'));
    await untilFeed(authz, 'listening');
    assert.deepEqual([await reads(app.open(), 'ann'), await reads(authz, 'ann')], [false, false]);
  });

  test('an emptied Redis is noticed, though no connection was lost', async (t) => {
    const app = createApp(t, redis);
    const authz = app.open();
    await assertCached(authz, 'ann', true);
    app.store(ONLY_BOB);
    await redis.send('flushall');
    await untilReads(authz, 'ann', false);
  });

  test("a slow Redis takes none of the adapter's time", async (t) => {
    const proxy = await startProxy(t, redis.url);
    proxy.blackHole();
    const settings = { url: proxy.url, timeoutMs: 2_500, pool: { queryTimeoutMs: 2_000 } };
    assert.equal(await reads(createApp(t, redis).open(settings), 'ann'), true);
  });

  test('close() reports an invalidation that never left', async (t) => {
    const authz = createApp(t, redis).open({ changeFeed: { pollIntervalMs: NEVER } });
    await whileDown(async () => {
      authz.invalidate('ann');
      await authz.close();
    });
    assert.match(authz.errors().at(-1), /closed before an invalidation could be published/);
  });
});
