// Connections that are cut, or that go silent without ever closing.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { skipWithout } from '../support/databases.mjs';
import {
  FEED_ONLY,
  MAX_SILENCE,
  NEVER,
  WATCHFUL,
  SERVER_DIALECTS,
  assertCached,
  drainFeed,
  open,
  outcome,
  reads,
  revokeSql,
  seededDatabase,
  until,
  untilDeniedNeverAllowed,
  untilFeed,
  untilReads,
} from './harness.mjs';
import { startProxy } from './proxy.mjs';

async function behindProxy(t, dialect, options) {
  const { url, sql } = await seededDatabase(t, dialect);
  const proxy = await startProxy(t, url);
  const authz = open(t, proxy.url, options);
  await untilReads(authz, 'ann', true);
  return { url, sql, proxy, authz };
}

const listenerOf = (proxy) => proxy.links().find((link) => link.isListener && !link.isSilent);

describe("PostgreSQL's listener", { skip: skipWithout('postgres') }, () => {
  test('is cut and a role is revoked meanwhile: it subscribes again, and denies', async (t) => {
    const { authz, sql, proxy } = await behindProxy(t, 'postgres', {
      ...FEED_ONLY,
      changeFeed: { pollIntervalMs: NEVER },
    });
    await untilFeed(authz, 'listening');
    await drainFeed(authz, sql);
    await assertCached(authz, 'ann', true);
    const listener = listenerOf(proxy);
    listener.isSilent = true;
    await sql(revokeSql('ann'));
    listener.cut();
    await untilReads(authz, 'ann', false);

    await until('it listens again', () => listenerOf(proxy));
    await drainFeed(authz, sql);
    await assertCached(authz, 'bob', true);
    await sql(revokeSql('bob'));
    await untilReads(authz, 'bob', false);
  });

  test('goes silent: polls deliver the revoke, and a new listener replaces it', async (t) => {
    const { authz, sql, proxy } = await behindProxy(t, 'postgres', WATCHFUL);
    await untilFeed(authz, 'listening');
    listenerOf(proxy).isSilent = true;
    await sql(revokeSql('ann'));
    await untilReads(authz, 'ann', false);
    await until('it listens again', () => listenerOf(proxy));
  });
});

for (const dialect of SERVER_DIALECTS) {
  describe(dialect, { skip: skipWithout(dialect), concurrency: true }, () => {
    test('every connection is cut: the next check and the next edit succeed', async (t) => {
      const { authz, proxy } = await behindProxy(t, dialect, { changeFeed: { enabled: false } });
      await Promise.all([1, 2, 3, 4].map(() => authz.listRoles()));
      proxy.cut();
      assert.equal(await reads(authz, 'bob'), true);
      assert.equal(await authz.revokeRole('bob', 'reader'), true);
      assert.equal(await reads(authz, 'bob'), false);
    });

    test('the network goes silent: nothing is allowed after maxSilenceMs, and it recovers', async (t) => {
      const { authz, sql, proxy } = await behindProxy(t, dialect, WATCHFUL);
      proxy.blackHole();
      await sql(revokeSql('ann'));
      await sleep(MAX_SILENCE + 5);
      await assert.rejects(reads(authz, 'ann'), { name: 'StoreError' });
      const { healthy, changeFeed } = await authz.healthCheck();
      assert.deepEqual([healthy, changeFeed.state], [false, 'lost']);
      proxy.heal();
      await untilDeniedNeverAllowed(authz, 'ann');
      await untilReads(authz, 'bob', true);
      await until('it is healthy', async () => (await authz.healthCheck()).healthy);
    });

    test('a pool full of silent connections costs one failed check, not one for each', async (t) => {
      const pool = { connectTimeoutMs: 10_000, queryTimeoutMs: 2_000 };
      const { authz, proxy } = await behindProxy(t, dialect, { pool, changeFeed: { enabled: false } });
      await until('the pool holds several connections', async () => {
        await Promise.all(Array.from({ length: 10 }, () => authz.listRoles()));
        return proxy.links().length >= 6;
      });
      proxy.blackHole();
      proxy.heal();
      const outcomes = [];
      for (const id of ['a', 'b', 'c', 'd', 'e', 'f']) outcomes.push(await outcome(reads(authz, id)));
      assert.deepEqual(outcomes.slice(1), [false, false, false, false, false]);
    });

    test('a commit that gets no answer says that it may have been saved, and close() returns', async (t) => {
      const { authz, proxy } = await behindProxy(t, dialect, {
        pool: { queryTimeoutMs: 2_000 },
        changeFeed: { enabled: false },
      });
      void proxy.silenceAt((text) => /COMMIT(?!TED)/.test(text));
      await assert.rejects(authz.revokeRole('ann', 'reader'), {
        name: 'StoreError',
        message: /may or may not have been saved/,
      });
      proxy.blackHole();
      await authz.close();
    });
  });
}
