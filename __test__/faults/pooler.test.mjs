// A real PgBouncer in transaction mode, with so few server connections that clients keep changing theirs.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, describe, test } from 'node:test';
import { connect, createDatabase, skipUnless, skipWithout } from '../support/databases.mjs';
import { findBinary, freePort, runServer, serverHome } from '../support/servers.mjs';
import {
  FEED_ONLY,
  READERS,
  assertCached,
  drainFeed,
  open,
  plainSql,
  reads,
  revokeSql,
  untilReads,
} from './harness.mjs';

const command = findBinary('pgbouncer');

async function startPgBouncer(serverUrl) {
  const { hostname, port, username, password, pathname } = new URL(serverUrl);
  const home = serverHome('pgbouncer');
  const listenPort = await freePort();
  const login = `user=${decodeURIComponent(username)}${password && ` password=${decodeURIComponent(password)}`}`;
  const file = path.join(home.folder, 'pgbouncer.ini');
  const settings = [
    '[databases]',
    `* = host=${hostname} port=${port || 5432} ${login}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${listenPort}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    'default_pool_size = 3',
    'server_round_robin = 1',
  ];
  fs.writeFileSync(file, settings.join('\n'));
  const url = `postgres://app@127.0.0.1:${listenPort}${pathname}`;
  return runServer({
    url,
    command,
    args: [file],
    home,
    signal: 'SIGQUIT',
    probe: async () => (await connect(url)).end(),
  });
}

describe('PgBouncer', { skip: skipWithout('postgres') || skipUnless(command, 'PgBouncer') }, () => {
  let pooler;
  before(async () => (pooler = await startPgBouncer(process.env.GATEWRIGHT_TEST_POSTGRES_URL)));
  after(() => pooler.stop());

  for (const query of ['?schema=auth&pgbouncer=true&connection_limit=5', '?schema=auth&connection_limit=5']) {
    async function pooled(t) {
      const direct = await createDatabase(t, 'postgres');
      const url = new URL(new URL(direct).pathname + query, pooler.url).href;
      const authz = open(t, url);
      await authz.migrate();
      await authz.apply(READERS);
      const sql = await plainSql(t, direct);
      await sql('SET search_path = auth');
      return { url, authz, sql };
    }

    test(`${query} keeps to its schema and limit, and hears of a revoke`, async (t) => {
      const { authz, sql } = await pooled(t);
      const schemas = await sql(
        `SELECT DISTINCT schemaname FROM pg_tables WHERE schemaname IN ('auth', 'public')`,
      );
      assert.deepEqual(schemas, [{ schemaname: 'auth' }]);
      await drainFeed(authz, sql);
      await assertCached(authz, 'ann', true);
      await sql(revokeSql('ann'));
      await untilReads(authz, 'ann', false);
      const { healthy, pool, changeFeed } = await authz.healthCheck();
      assert.deepEqual([healthy, pool.maxConnections], [true, 5]);
      if (query.includes('pgbouncer')) assert.equal(changeFeed.state, 'polling');
    });

    test(`${query} answers rightly while several instances check and edit`, async (t) => {
      const { url } = await pooled(t);
      // Unequal options, so that each has connections of its own.
      const instances = [1, 2, 3, 4].map((maxSize) =>
        open(t, url, { ...FEED_ONLY, cache: { enabled: false, maxSize } }),
      );
      const work = instances.map(async (authz, number) => {
        for (let round = 0; round < 8; round++) {
          const userId = `user-${number}-${round}`;
          assert.deepEqual(await Promise.all([reads(authz, 'ann'), reads(authz, userId)]), [true, false]);
          await authz.assignRole({ userId, role: 'reader' });
          assert.equal(await reads(authz, userId), true);
          assert.equal((await authz.listRoles()).length, 1);
        }
      });
      const failures = (await Promise.allSettled(work)).filter(({ status }) => status === 'rejected');
      assert.deepEqual(failures, []);
    });
  }
});
