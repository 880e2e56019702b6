// PostgreSQL's copies of a database: standbys, subscribers and restored dumps.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, describe, test } from 'node:test';
import { promisify } from 'node:util';
import { connect, createDatabase, defer, skipUnless } from '../support/databases.mjs';
import { POSTGRES_18, findBinary, startPostgres, startStandby } from '../support/servers.mjs';
import {
  WATCHFUL,
  assertCached,
  assertLost,
  open,
  plainSql,
  reads,
  revokeSql,
  seed,
  seededDatabase,
  untilFeed,
  untilReads,
} from './harness.mjs';

const SETTINGS = [
  'wal_level=logical',
  'wal_retrieve_retry_interval=50ms',
  'max_logical_replication_workers=6',
];
const start = (version) => startPostgres(() => SETTINGS.flatMap((setting) => ['-c', setting]), version);

const run = (name, ...args) =>
  promisify(execFile)(path.join(path.dirname(fs.realpathSync(findBinary('initdb'))), name), args);

describe('copies', { skip: skipUnless(findBinary('initdb'), 'initdb') }, () => {
  const servers = {};
  const dump = (name) => path.join(servers.installed.folder, name);
  const psql = (url, ...args) => run('psql', '-X', '-v', 'ON_ERROR_STOP=1', '-1', '-d', url, ...args);

  // pg_dump reads no server that is newer than itself, so both versions restore the dumps of the installed one.
  before(async () => {
    servers.installed = await start();
    servers[18] = await start(18);
    const { url } = servers.installed;
    await seed(url);
    await run('pg_dump', url, '--schema-only', '-f', dump('schema.sql'));
    await run('pg_dump', url, '--data-only', '-f', dump('data.sql'));
    await run('pg_dump', url, '-Fc', '-f', dump('all.dump'));
  });
  after(() => Promise.all(Object.values(servers).map((server) => server?.stop())));

  async function assertRevokeArrives(authz, sql) {
    await assertCached(authz, 'ann', true);
    await sql(revokeSql('ann'));
    await untilReads(authz, 'ann', false);
  }

  for (const version of ['installed', 18]) {
    describe(
      `PostgreSQL ${version}`,
      { skip: version === 18 && !POSTGRES_18 && 'needs PostgreSQL 18' },
      () => {
        async function emptyCopy(t) {
          const url = await createDatabase(t, 'postgres', servers[version].url);
          await psql(url, '-f', dump('schema.sql'));
          return { url, sql: await plainSql(t, url) };
        }

        /** Within one server, a subscription cannot make its own slot. */
        async function subscribe(t, published) {
          const source = await seededDatabase(t, 'postgres', servers[version].url);
          const copy = await emptyCopy(t);
          await source.sql(`CREATE PUBLICATION rules ${published}`);
          await source.sql(`SELECT pg_create_logical_replication_slot('rules', 'pgoutput')`);
          await copy.sql(
            `CREATE SUBSCRIPTION rules CONNECTION '${source.url}' PUBLICATION rules WITH (create_slot = false)`,
          );
          defer(t, () => copy.sql('DROP SUBSCRIPTION IF EXISTS rules'));
          return { source, copy };
        }

        test('a whole dump restores to a healthy database', async (t) => {
          const url = await createDatabase(t, 'postgres', servers[version].url);
          await run('pg_restore', '--exit-on-error', '-d', url, dump('all.dump'));
          const authz = open(t, url);
          await untilFeed(authz, 'listening');
          await assertRevokeArrives(authz, await plainSql(t, url));
        });

        test('data restores under session_replication_role = replica', async (t) => {
          const { url, sql } = await emptyCopy(t);
          await psql(url, '-c', 'SET session_replication_role = replica', '-f', dump('data.sql'));
          const authz = open(t, url);
          await untilFeed(authz, 'listening');
          await sql('SET session_replication_role = replica');
          await assertRevokeArrives(authz, sql);
        });

        test('pg_restore --disable-triggers weakens the triggers: lost, until migrate', async (t) => {
          const { url, sql } = await emptyCopy(t);
          await run(
            'pg_restore',
            '--exit-on-error',
            '--data-only',
            '--disable-triggers',
            '-d',
            url,
            dump('all.dump'),
          );
          const authz = open(t, url, WATCHFUL);
          await assertLost(authz, /does not fire for every writer. Run migrate/);
          await sql('SET session_replication_role = replica');
          await assertRevokeArrives(authz, sql);
          await authz.migrate();
          await untilFeed(authz, 'listening');
        });

        test('a subscriber to all tables follows, is lost while stopped, and can take over', async (t) => {
          const { source, copy } = await subscribe(t, 'FOR ALL TABLES');
          const authz = open(t, copy.url);
          await untilFeed(authz, 'listening');
          await assertRevokeArrives(authz, source.sql);
          await copy.sql('ALTER SUBSCRIPTION rules DISABLE');
          await untilFeed(authz, 'lost');
          await assertLost(authz, /subscription .* is not running/);

          await copy.sql('DROP SUBSCRIPTION rules');
          await assertLost(authz, /sequence .* is behind/);
          await authz.migrate();
          await untilFeed(authz, 'listening');
          await assertCached(authz, 'bob', true);
          await copy.sql(revokeSql('bob'));
          await untilReads(authz, 'bob', false);
        });

        test('a subscriber without the change log is lost, and does not trust its cache', async (t) => {
          const tables = ['Role', 'Permission', 'RolePermission', 'UserRole', 'GatewrightMigration'];
          const { source, copy } = await subscribe(t, `FOR TABLE "${tables.join('", "')}"`);
          const authz = open(t, copy.url, WATCHFUL);
          await untilFeed(authz, 'lost');
          await assertLost(authz, /Add the table GatewrightChange/);
          await untilReads(authz, 'ann', true);
          await assertRevokeArrives(authz, source.sql);
        });

        test('a standby polls without errors, is lost while it lags, and listens once promoted', async (t) => {
          const primary = servers[version];
          const url = await createDatabase(t, 'postgres', primary.url);
          await seed(url);
          const standby = await startStandby(primary);
          defer(t, standby.stop);
          const authz = open(t, new URL(new URL(url).pathname, standby.url).href, WATCHFUL);
          await untilFeed(authz, 'polling');
          await assertRevokeArrives(authz, await plainSql(t, url));

          const { query, end } = await connect(standby.url);
          defer(t, end);
          await query('SELECT pg_wal_replay_pause()');
          await assertLost(authz, /paused/);
          await query('SELECT pg_wal_replay_resume()');
          await primary.halt();
          await untilFeed(authz, 'lost').finally(primary.resume);
          await query('SELECT pg_promote()');
          await untilFeed(authz, 'listening');
          assert.equal(await reads(authz, 'bob'), true);
          assert.doesNotMatch(fs.readFileSync(path.join(standby.folder, 'server.log'), 'utf8'), /ERROR/);
        });
      },
    );
  }
});
