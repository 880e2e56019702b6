// Processes that die in the middle of a write, or that write at the same time.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { DIALECTS, createDatabase, defer, skipWithout } from '../support/databases.mjs';
import {
  READERS,
  SERVER_DIALECTS,
  assertCached,
  drainFeed,
  open,
  outcome,
  plainSql,
  reads,
  revokeSql,
  seededDatabase,
  until,
  untilReads,
} from './harness.mjs';
import { startPeer } from './peer.mjs';
import { startProxy } from './proxy.mjs';

const BIG_EDIT = {
  roles: [{ name: 'writer', permissions: ['write:doc', 'read:doc'] }],
  assignments: Array.from({ length: 1_000 }, (_, index) => ({ userId: `user-${index}`, role: 'writer' })),
};
const ENDLESS =
  'SELECT count(*) FROM (WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT i FROM n)';

async function peerFor(t, db) {
  const peer = await startPeer('authz', { db, pool: { queryTimeoutMs: 60_000 } });
  defer(t, peer.end);
  return peer;
}

/** Kills a process when its call is about to send matching text to the server. */
async function killAt(t, url, matches, ...call) {
  const proxy = await startProxy(t, url);
  const peer = await peerFor(t, proxy.url);
  const reached = proxy.silenceAt(matches);
  const ended = peer.call(...call).then(() => assert.fail('The call ended before it could be killed.'));
  await Promise.race([reached, ended]);
  await peer.end();
  proxy.cut();
}

async function assertEditLeftNothing(authz, before) {
  assert.deepEqual(await authz.export(), before);
  assert.equal(await reads(authz, 'user-0'), false);
  await authz.apply(BIG_EDIT);
  assert.equal(await reads(authz, 'user-0'), true);
}

async function assertFullyMigrated(t, url) {
  const authz = open(t, url);
  assert.deepEqual(await authz.migrate(), { statements: [] });
  await authz.apply(READERS);
  const sql = await plainSql(t, url);
  await drainFeed(authz, sql);
  await assertCached(authz, 'ann', true);
  assert.equal((await authz.healthCheck()).healthy, true);
  await sql(revokeSql('ann'));
  await untilReads(authz, 'ann', false);
}

for (const dialect of SERVER_DIALECTS) {
  describe(dialect, { skip: skipWithout(dialect) }, () => {
    for (const [moment, isMoment] of [
      ['between its statements', (text) => /INSERT INTO .UserRole/.test(text)],
      ['just before its commit', (text) => /COMMIT(?!TED)/.test(text)],
    ]) {
      test(`an edit that is killed ${moment} leaves nothing, and no lock`, async (t) => {
        const { url } = await seededDatabase(t, dialect);
        const authz = open(t, url);
        const before = await authz.export();
        let hasWritten = false;
        const matches = (text) => {
          const isMatch = hasWritten && isMoment(text);
          hasWritten ||= /INSERT INTO .Role./.test(text);
          return isMatch;
        };
        await killAt(t, url, matches, 'apply', BIG_EDIT);
        await assertEditLeftNothing(authz, before);
      });
    }

    for (const [moment, pattern] of [
      ['among the first tables', /CREATE TABLE IF NOT EXISTS .UserRole/],
      ['among the last tables', /CREATE TABLE IF NOT EXISTS .GatewrightAudit/],
      ['among the triggers', /CREATE TRIGGER.*gatewright_Role_update/],
      ['before its last statement', /INSERT INTO .GatewrightMigration/],
    ]) {
      test(`a migration that is killed ${moment} allows nothing, and the next finishes it`, async (t) => {
        const url = await createDatabase(t, dialect);
        await killAt(t, url, (text) => pattern.test(text), 'migrate');
        const authz = open(t, url);
        assert.notEqual(await outcome(reads(authz, 'ann')), true);
        assert.notDeepEqual(await authz.migrate(), { statements: [] });
        await assertFullyMigrated(t, url);
      });
    }
  });
}

describe('sqlite', () => {
  test('an edit that is killed between its statements leaves nothing, and no lock', async (t) => {
    const { url, sql } = await seededDatabase(t, 'sqlite');
    const authz = open(t, url);
    const before = await authz.export();
    await sql(
      `CREATE TRIGGER stall AFTER INSERT ON "UserRole" WHEN NEW."userId" = 'user-999' BEGIN ${ENDLESS}; END`,
    );
    const peer = await peerFor(t, url);
    await peer.call('startApplying', BIG_EDIT);
    await peer.end();
    await sql('DROP TRIGGER stall');
    await assertEditLeftNothing(authz, before);
  });

  test('a migration that is killed is finished by the next instance', async (t) => {
    const { url, sql } = await seededDatabase(t, 'sqlite');
    await sql(`DROP TABLE "GatewrightAssignment"; DROP TRIGGER "gatewright_UserRole_delete"; DELETE FROM "GatewrightMigration";
      CREATE TRIGGER stall AFTER INSERT ON "GatewrightMigration" BEGIN ${ENDLESS}; END; PRAGMA busy_timeout = 200`);
    const peer = await peerFor(t, url);
    const killed = assert.rejects(peer.call('migrate'), /The peer has ended/);
    await until('the migration holds the write lock', () =>
      sql('BEGIN IMMEDIATE; ROLLBACK').then(
        () => false,
        (error) => error.code === 'SQLITE_BUSY',
      ),
    );
    await peer.end();
    await killed;
    await sql('PRAGMA busy_timeout = 30000; DROP TRIGGER stall');
    assert.equal(await reads(open(t, url), 'ann'), true);
    await assertFullyMigrated(t, url);
  });
});

for (const dialect of DIALECTS) {
  test(
    `${dialect}: of three processes that migrate at once, one does the work`,
    { skip: skipWithout(dialect) },
    async (t) => {
      const url = await createDatabase(t, dialect);
      const peers = await Promise.all([1, 2, 3].map(() => peerFor(t, url)));
      const results = await Promise.all(peers.map((peer) => peer.call('migrate')));
      assert.equal(results.filter(({ statements }) => statements.length > 0).length, 1);
      await assertFullyMigrated(t, url);
    },
  );
}
