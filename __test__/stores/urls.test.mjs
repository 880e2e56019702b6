// Each part of a database URL is honoured, refused by name or warned of by name.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { initAuthz } from 'gatewright';
import { open, runScript } from '../support/authz.mjs';
import { scratchFolder } from '../support/databases.mjs';

const PG = 'postgres://u:hunter2@localhost/db';
const MYSQL = 'mysql://u:hunter2@localhost/db';

/** The process warnings of `initAuthz`, which connects to nothing. */
function warningsOf(t, db) {
  const { mock } = t.mock.method(process, 'emitWarning', () => {});
  open(t, { db, changeFeed: { enabled: false } });
  const warnings = mock.calls.map((call) => call.arguments[0]);
  mock.restore();
  return warnings;
}

test('what cannot work is refused by name', () => {
  for (const [db, message] of [
    ['postgres://u:hunter2@a:5432,b:5433/db', /several hosts/],
    ['postgres://u:hunter2@a,b/db', /several hosts/],
    ['postgres://u:hunter2@/db?host=a,b', /several hosts/],
    ['mysql://u:hunter2@a:3306,b:3306/db', /several hosts/],
    ['postgres://u:1,2/hunter2@localhost/db', /percent-encode/],
    ['postgres://u:12?hunter2=x@localhost/db', /percent-encode/],
    [`${PG}?target_session_attrs=best`, /target_session_attrs must be/],
    [`${PG}?channel_binding=yes`, /channel_binding must be/],
    [`${PG}?sslaccept=any`, /sslaccept must be/],
    [`${MYSQL}?sslMode=STRICT`, /sslMode must be/],
    [`${MYSQL}?ssl=Amazon RDS`, /ssl must be/],
    [`${MYSQL}?ssl={"passphrase":"hunter2"}`, /passphrase in ssl/],
    [`${MYSQL}?ssl={"passphrase":"hunter2"`, /ssl must be/],
    ['file:x.db?key=hunter2', /no parameter key/],
    ['file:x.db?connection_limit=0', /connection_limit must be/],
  ]) {
    assert.throws(
      () => initAuthz({ db }),
      (error) => {
        assert.equal(error.name, 'ValidationError');
        assert.match(error.message, message, db);
        return !error.message.includes('hunter2');
      },
      db,
    );
  }
});

test('what is not honoured is warned of by name', (t) => {
  for (const [db, message] of [
    [`${PG}?sslmode=require&channel_binding=require`, /channel_binding=require.*verify-full/],
    [`${PG}?gssencmode=require`, /gssencmode=require/],
    [`${PG}?sslmode=verify-ca&sslrootcert=ca.pem`, /public authority.*verify-full/],
    [`${MYSQL}?sslcert=ca.pem`, /public authority/],
    [`${PG}?sslmode=verify-full&sslcrl=crl.pem`, /sslcrl is not supported/],
    [`${PG}?require_auth=scram-sha-256`, /require_auth is not supported/],
    [`${PG}?sslpassword=hunter2`, /sslpassword is not supported/],
    [`${PG}?sslmod=require`, /sslmod is not supported/],
    [`${MYSQL}?target_session_attrs=read-write`, /target_session_attrs is not supported/],
    ['file:x.db?immutable=1', /immutable.*revokes/],
    ['file:x.db?vfs=unix-none', /vfs/],
  ]) {
    const warnings = warningsOf(t, db);
    assert.equal(warnings.length, 1, db);
    assert.match(warnings[0], message);
    assert.doesNotMatch(warnings[0], /hunter2/);
  }
});

test('the usual URLs cause no warning', (t) => {
  for (const db of [
    `${PG}?schema=public&pgbouncer=true&connection_limit=1&pool_timeout=10&connect_timeout=15&sslmode=require`,
    `${PG}?sslmode=verify-full&channel_binding=require&target_session_attrs=read-write`,
    `${PG}?options=-c%20search_path%3Dauth&application_name=me@home`,
    `${MYSQL}?ssl={"minVersion":"TLSv1.2","rejectUnauthorized":true}&timezone=Z`,
    'file:x.db?socket_timeout=5&cache=shared',
  ])
    assert.deepEqual(warningsOf(t, db), [], db);
});

test("a SQLite URL takes Prisma's connection_limit", async (t) => {
  const authz = open(t, { db: `file:${path.join(scratchFolder(t), 'x.db')}?connection_limit=1` });
  await authz.createRole({ name: 'reader' });
  assert.equal((await authz.healthCheck()).pool.maxConnections, 1);
});

test('file:./dev.db beside prisma/dev.db is warned of, with both paths', async (t) => {
  const folder = fs.realpathSync(scratchFolder(t));
  const [here, prismas] = ['dev.db', 'prisma/dev.db'].map((name) => path.join(folder, name));
  fs.mkdirSync(path.dirname(prismas));
  fs.writeFileSync(prismas, '');
  const { stdout } = await runScript(`
    import { initAuthz } from 'gatewright';
    process.chdir(${JSON.stringify(folder)});
    process.on('warning', ({ message }) => console.log(message));
    for (const db of ['file:./dev.db', 'file:prisma/dev.db', ${JSON.stringify(`file:${prismas}`)}])
      await initAuthz({ db }).close();`);
  const warnings = stdout.trim().split('\n');
  assert.equal(warnings.length, 1);
  assert.ok(warnings[0].includes(here) && warnings[0].includes(prismas), warnings[0]);
});
