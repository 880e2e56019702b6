// A MariaDB server with a binary log and without autocommit, and users who have no SUPER.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { restore } from '../compatibility/samples.mjs';
import { createDatabase, skipUnless } from '../support/databases.mjs';
import { findBinary, startMariaDb } from '../support/servers.mjs';
import {
  WATCHFUL,
  assertCached,
  assertLost,
  open,
  plainSql,
  revokeSql,
  seededDatabase,
  untilFeed,
  untilReads,
} from './harness.mjs';

const SETTINGS = ['--autocommit=0', '--completion-type=CHAIN', '--log-bin=binlog', '--server-id=1'];

describe('MariaDB', { skip: skipUnless(findBinary('mariadbd'), 'mariadbd') }, () => {
  let server;
  let users = 0;
  before(async () => (server = await startMariaDb(() => SETTINGS)));
  after(() => server?.stop());

  async function admin(t, url) {
    const sql = await plainSql(t, url);
    await sql('SET autocommit = 1, completion_type = NO_CHAIN');
    return sql;
  }

  async function userWith(sql, url, privileges) {
    const limited = Object.assign(new URL(url), { username: `user${++users}` });
    const user = `${limited.username}@localhost`;
    await sql(`CREATE USER ${user}; GRANT ${privileges} ON ${limited.pathname.slice(1)}.* TO ${user}`);
    return limited.href;
  }

  test('without autocommit, revokes arrive all the same', async (t) => {
    const { url, sql } = await seededDatabase(t, 'mysql', server.url);
    const authz = open(t, `${url}?connection_limit=1`);
    for (const user of ['ann', 'bob']) {
      await assertCached(authz, user, true);
      await sql(`${revokeSql(user)}; COMMIT AND NO CHAIN`);
      await untilReads(authz, user, false);
      await authz.createRole({ name: user });
    }
  });

  test('migrate without SUPER names the cause and the fix, and changes nothing', async (t) => {
    const url = await createDatabase(t, 'mysql', server.url);
    const sql = await admin(t, url);
    const authz = open(t, await userWith(sql, url, 'ALL'));
    await assert.rejects(authz.migrate(), {
      name: 'StoreError',
      message: /Binary logging .*log_bin_trust_function_creators.* Nothing was changed/,
    });
    assert.deepEqual(await sql('SHOW TABLES'), []);
    assert.equal((await authz.healthCheck()).healthy, false);
    await sql('SET GLOBAL log_bin_trust_function_creators = 1');
    await authz.migrate();
    await untilFeed(authz, 'polling');
  });

  test('an upgrade that stops halfway says so, serves on, and is finished by the next', async (t) => {
    const url = await restore(t, 'mysql', server.url);
    const sql = await admin(t, url);
    await sql('SET GLOBAL log_bin_trust_function_creators = 1');
    const authz = open(t, await userWith(sql, url, 'SELECT, INSERT, CREATE, INDEX'));
    await assert.rejects(authz.migrate(), { message: /denied.* The first \d+ of \d+ statements stay/ });
    const { healthy, store } = await authz.healthCheck();
    assert.deepEqual([healthy, store.format], [true, 1]);
    await open(t, url).migrate();
    assert.equal((await authz.healthCheck()).store.format, 2);
  });

  test('a user who is shown no triggers still learns that one is missing', async (t) => {
    const { url } = await seededDatabase(t, 'mysql', server.url);
    const sql = await admin(t, url);
    const authz = open(t, await userWith(sql, url, 'SELECT'), WATCHFUL);
    await untilFeed(authz, 'polling');
    await sql('DROP TRIGGER "gatewright_UserRole_delete"');
    await assertLost(authz, /gatewright_UserRole_delete/);
    await assertCached(authz, 'ann', true);
    await sql(revokeSql('ann'));
    await untilReads(authz, 'ann', false);
  });

  test('a cascade that was added after migrate is reported, and its revokes arrive', async (t) => {
    const { url } = await seededDatabase(t, 'mysql', server.url);
    const sql = await admin(t, url);
    await sql(`CREATE TABLE "User" (PRIMARY KEY ("userId")) SELECT "userId" FROM "UserRole";
      ALTER TABLE "UserRole" ADD FOREIGN KEY ("userId") REFERENCES "User" ("userId") ON DELETE CASCADE`);
    const authz = open(t, url, WATCHFUL);
    await assertCached(authz, 'ann', true);
    await sql(`DELETE FROM "User" WHERE "userId" = 'ann'`);
    await untilReads(authz, 'ann', false);
    await assertLost(authz, /on the table "User"/);
    await authz.migrate();
    // Version 0.1.0 looks for these triggers by the names that it had the server compute.
    const [{ name }] = await sql(
      `SELECT CONCAT('gatewright_users_', LEFT(MD5('User.userId'), 16), '_delete') AS name`,
    );
    assert.equal((await sql(`SHOW CREATE TRIGGER ${name}`)).length, 1);
    await untilFeed(authz, 'polling');
  });
});
