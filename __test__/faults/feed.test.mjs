// The change feed under bulk changes, cascades, odd commit orders, late migrations and pruning.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { DIALECTS, connectFor, createDatabase, skipWithout } from '../support/databases.mjs';
import {
  FEED_ONLY,
  NEVER,
  READERS,
  SERVER_DIALECTS,
  assertCached,
  drainFeed,
  loadCount,
  open,
  plainSql,
  reads,
  revokeSql,
  seed,
  seededDatabase,
  until,
  untilFeed,
  untilReads,
} from './harness.mjs';
import { startPeer } from './peer.mjs';

const users = (count) => Array.from({ length: count }, (_, index) => `user-${index}`);
const assignSql = (ids) =>
  `INSERT INTO "UserRole" ("userId", "roleId") VALUES ${ids.map((id) => `('${id}', 'reader')`).join(', ')}`;
const countReaders = async (authz, ids) =>
  (await Promise.all(ids.map((id) => reads(authz, id)))).filter(Boolean).length;

async function watched(t, dialect, options) {
  const database = await seededDatabase(t, dialect);
  const authz = open(t, database.url, options);
  await drainFeed(authz, database.sql);
  await assertCached(authz, 'ann', true);
  await assertCached(authz, 'bob', true);
  return { ...database, authz };
}

for (const dialect of DIALECTS) {
  describe(dialect, { skip: skipWithout(dialect) }, () => {
    test("one user's change leaves the others, the roles and the policies cached", async (t) => {
      const { authz, sql } = await watched(t, dialect);
      const before = loadCount(authz);
      await sql(revokeSql('ann'));
      await untilReads(authz, 'ann', false);
      assert.equal(await reads(authz, 'bob'), true);
      assert.equal(loadCount(authz), before + 1);
    });

    test('an edit through the API of another process arrives', async (t) => {
      const { authz, url } = await watched(t, dialect);
      const peer = await startPeer('authz', { db: url });
      await peer.call('revokeRole', 'ann', 'reader').finally(peer.end);
      await untilReads(authz, 'ann', false);
    });

    // Around the sizes at which the trigger, the cache and the poll each give up naming users.
    for (const count of [900, 1_500, 5_200]) {
      test(`one statement revokes ${count} users`, async (t) => {
        const { authz, sql } = await watched(t, dialect);
        const sample = users(count).filter((_, index) => index % 50 === 0 || index === count - 1);
        await sql(assignSql(users(count)));
        await drainFeed(authz, sql);
        assert.equal(await countReaders(authz, sample), sample.length);
        await sql(
          `UPDATE "UserRole" SET "userId" = REPLACE("userId", 'user-', 'gone-') WHERE "userId" LIKE 'user-%'`,
        );
        await until('all are denied', async () => (await countReaders(authz, sample)) === 0);
        assert.equal(await reads(authz, 'ann'), true);
      });
    }

    test("a role's new id cascades to its members, and later changes still arrive", async (t) => {
      const { authz, sql } = await watched(t, dialect);
      await sql(`UPDATE "Role" SET "id" = 'moved'`);
      await drainFeed(authz, sql);
      await assertCached(authz, 'ann', true);
      await sql(`DELETE FROM "RolePermission" WHERE "roleId" = 'moved'`);
      await untilReads(authz, 'ann', false);
    });

    test('a log that has run backwards, as after a restore, flushes everything', async (t) => {
      const { authz, sql } = await watched(t, dialect);
      await sql(`BEGIN; ${revokeSql('ann')}; DELETE FROM "GatewrightChange"; COMMIT`);
      await untilReads(authz, 'ann', false);
    });

    test('entries older than an hour are pruned, but not the newest, and the feed goes on', async (t) => {
      const { url, sql } = await seededDatabase(t, dialect);
      const ids = async () =>
        (await sql('SELECT "id" FROM "GatewrightChange" ORDER BY "id"')).map(({ id }) => Number(id));
      await sql(assignSql(['cy', 'di']));
      const logged = await ids();
      const [recent, newest] = logged.slice(-2);
      const old = dialect === 'sqlite' ? '1000' : `'2020-01-01 00:00:00'`;
      await sql(`UPDATE "GatewrightChange" SET "at" = ${old} WHERE "id" <> ${recent}`);
      const authz = open(t, url);
      await assertCached(authz, 'ann', true);
      await until('the log is pruned', async () => (await ids()).length < logged.length);
      assert.deepEqual(await ids(), [recent, newest]);
      await sql(revokeSql('ann'));
      await untilReads(authz, 'ann', false);
    });

    test('healthCheck reports a dropped trigger, and migrate puts it back', async (t) => {
      const { authz, sql } = await watched(t, dialect);
      await sql(`DROP TRIGGER "gatewright_UserRole_delete"${dialect === 'postgres' ? ' ON "UserRole"' : ''}`);
      const { healthy, changeFeed } = await authz.healthCheck();
      assert.deepEqual([healthy, changeFeed.state], [false, 'lost']);
      await authz.migrate();
      await drainFeed(authz, sql);
      await assertCached(authz, 'ann', true);
      await sql(revokeSql('ann'));
      await untilReads(authz, 'ann', false);
    });
  });
}

for (const dialect of SERVER_DIALECTS) {
  describe(`${dialect}, with several writers`, { skip: skipWithout(dialect) }, () => {
    // More rollbacks than the feed keeps separate gaps for.
    for (const rollbacks of [0, 80]) {
      test(`a transaction that commits after later ones and ${rollbacks} rollbacks arrives`, async (t) => {
        const { authz, url, sql } = await watched(t, dialect);
        const slow = await plainSql(t, url);
        await slow(`BEGIN; ${revokeSql('ann')} AND "roleId" = 'reader'`);
        for (const id of users(rollbacks))
          await sql(`BEGIN; ${assignSql([id])}; ROLLBACK; ${assignSql([id])}`);
        await drainFeed(authz, sql);
        await assertCached(authz, 'ann', true);
        await slow('COMMIT');
        await untilReads(authz, 'ann', false);
      });
    }

    test('a transaction that began before the instance did arrives', async (t) => {
      const { url, sql } = await seededDatabase(t, dialect);
      const slow = await plainSql(t, url);
      await slow(`BEGIN; ${revokeSql('ann')} AND "roleId" = 'reader'`);
      await sql(assignSql(['cy']));
      const authz = open(t, url);
      await drainFeed(authz, sql);
      await assertCached(authz, 'ann', true);
      await slow('COMMIT');
      await untilReads(authz, 'ann', false);
    });

    test('an instance that found no tables works once another process has migrated', async (t) => {
      const url = await createDatabase(t, dialect);
      const authz = open(t, url);
      await assert.rejects(reads(authz, 'ann'), { name: 'StoreError', message: /run migrate/ });
      const peer = await startPeer('authz', { db: url });
      await peer
        .call('migrate')
        .then(() => peer.call('apply', READERS))
        .finally(peer.end);
      await assertCached(authz, 'ann', true);
      await (
        await plainSql(t, url)
      )(revokeSql('ann'));
      await untilReads(authz, 'ann', false);
    });
  });
}

describe('postgres', { skip: skipWithout('postgres') }, () => {
  test('a notification delivers a change without waiting for a poll', async (t) => {
    const { url, sql } = await seededDatabase(t, 'postgres');
    const authz = open(t, url, { ...FEED_ONLY, changeFeed: { pollIntervalMs: NEVER } });
    await drainFeed(authz, sql);
    await untilFeed(authz, 'listening');
    await assertCached(authz, 'ann', true);
    await sql(revokeSql('ann'));
    await untilReads(authz, 'ann', false);
  });

  test('an instance on the five tables follows a migration by another process, and cascades from users', async (t) => {
    const url = await createDatabase(t, 'postgres');
    const sql = await plainSql(t, url);
    await sql(fs.readFileSync(new URL('../fixtures/authjs-postgres.sql', import.meta.url), 'utf8'));
    const authz = open(t, url);
    await assertCached(authz, 'u-viewer', true);
    await assertCached(authz, 'u-admin', true);
    // No trigger logs this one.
    await sql(revokeSql('u-viewer'));
    const peer = await startPeer('authz', { db: url });
    await peer.call('migrate').finally(peer.end);
    await untilReads(authz, 'u-viewer', false);
    await untilFeed(authz, 'listening');
    await assertCached(authz, 'u-admin', true);
    await sql(`DELETE FROM "User" WHERE "id" = 'u-admin'`);
    await untilReads(authz, 'u-admin', false);
  });
});

describe('mysql', { skip: skipWithout('mysql') }, () => {
  async function withUserTable(t) {
    const { url, sql } = await seededDatabase(t, 'mysql');
    const columns = await sql(`SHOW FULL COLUMNS FROM "UserRole" LIKE 'userId'`);
    await sql(`
      CREATE TABLE "Company" ("id" INT PRIMARY KEY);
      CREATE TABLE "User" ("id" VARCHAR(255) COLLATE ${columns[0].Collation} PRIMARY KEY, "companyId" INT,
        FOREIGN KEY ("companyId") REFERENCES "Company" ("id") ON DELETE CASCADE);
      INSERT INTO "Company" VALUES (1), (2);
      INSERT INTO "User" VALUES ('ann', 1), ('bob', 2);
      ALTER TABLE "UserRole" ADD FOREIGN KEY ("userId") REFERENCES "User" ("id") ON DELETE CASCADE ON UPDATE CASCADE`);
    await seed(url, {});
    const authz = open(t, url);
    await drainFeed(authz, sql);
    await assertCached(authz, 'ann', true);
    return { authz, sql };
  }

  for (const statement of [
    `DELETE FROM "User" WHERE "id" = 'ann'`,
    `UPDATE "User" SET "id" = 'anna' WHERE "id" = 'ann'`,
    `DELETE FROM "Company" WHERE "id" = 1`,
  ]) {
    test(`a cascade, which fires no trigger, arrives: ${statement}`, async (t) => {
      const { authz, sql } = await withUserTable(t);
      await sql(statement);
      await untilReads(authz, 'ann', false);
    });
  }

  test('TRUNCATE and a refill between two polls arrive', async (t) => {
    const { url, sql } = await seededDatabase(t, 'mysql');
    const authz = open(t, url, { ...FEED_ONLY, changeFeed: { pollIntervalMs: NEVER } });
    await assertCached(authz, 'ann', true);
    await sql(`TRUNCATE "UserRole"; ${assignSql(['bob'])}`);
    assert.equal(await reads(authz, 'ann'), true);
    // An edit ends with a poll.
    await authz.grantUserPermission({ userId: 'cy', permission: 'read:doc' });
    await untilReads(authz, 'ann', false);
  });

  for (const [name, prepare, first] of [
    ['an insert into an empty table', 'TRUNCATE "UserRole"', assignSql(['cy'])],
    ['an insert', 'DO 0', assignSql(['cy'])],
    ['a delete of the first row', 'DO 0', `${revokeSql('ann')} AND "roleId" = 'reader'`],
  ]) {
    test(`the triggers make no writer wait for ${name} that is not committed`, async (t) => {
      const { url, sql } = await seededDatabase(t, 'mysql');
      const slow = await plainSql(t, url);
      await sql(`${prepare}; SET innodb_lock_wait_timeout = 1`);
      await slow(`BEGIN; ${first}`);
      await sql(`${assignSql(['di', 'aaron'])}; ${revokeSql('bob')} AND "roleId" = 'reader'`);
      await slow('COMMIT');
      const left = (await sql('SELECT "userId" FROM "UserRole"')).map(({ userId }) => userId);
      assert.deepEqual(
        ['di', 'aaron', 'bob'].map((id) => left.includes(id)),
        [true, true, false],
      );
    });
  }
});

test(
  'after many changes and rollbacks the feed falls quiet, and still sees a very late commit',
  { skip: skipWithout('postgres') },
  async (t) => {
    const { authz, sql, url } = await watched(t, 'postgres');
    const slow = await connectFor(t, url);
    await slow.query(`BEGIN; ${revokeSql('ann')}`);
    for (let batch = 0; batch < 7; batch++) await sql(assignSql(users(900).map((id) => `${id}-${batch}`)));
    for (const id of users(70)) await sql(`BEGIN; ${assignSql([id])}; ROLLBACK; ${assignSql([id])}`);
    await drainFeed(authz, sql);
    await assertCached(authz, 'ann', true);
    const before = loadCount(authz);
    await sleep(200);
    assert.equal(await reads(authz, 'ann'), true);
    assert.equal(loadCount(authz), before);
    await slow.query('COMMIT');
    await untilReads(authz, 'ann', false);
  },
);
