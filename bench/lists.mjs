// One page of a 100,000-row table through a filter, beside loading and checking every row.
import assert from 'node:assert/strict';
import { pathToFileURL } from 'node:url';
import { initAuthz } from 'gatewright';
import { toSql } from 'gatewright/sql';
import Database from 'libsql';
import { connect } from '../__test__/support/databases.mjs';
import { startPostgres } from '../__test__/support/servers.mjs';

const ROWS = 100_000;
const PAGE = 50;
const ROUNDS = 5;

// 200 authors. One post in 1,009 is public, and one in 7 is archived.
const TABLE = `
  CREATE TEMPORARY TABLE post (id integer PRIMARY KEY, "ownerId" text, visibility text, status text, title text);
  WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${ROWS})
  INSERT INTO post SELECT n, 'user' || (n % 200), CASE WHEN n % 1009 = 0 THEN 'public' ELSE 'private' END,
    CASE WHEN n % 7 = 0 THEN 'archived' END, 'Post ' || n FROM numbers;
  CREATE INDEX post_owner ON post ("ownerId");
  CREATE INDEX post_visibility ON post (visibility);
  ANALYZE post`;

const PERMISSIONS = [
  { action: 'read', resource: 'post', scope: 'own' },
  { action: 'read', resource: 'post', conditions: { visibility: 'public' } },
  { action: '!read', resource: 'post', conditions: { status: 'archived' } },
];

const request = { session: { user: { id: 'user7' } }, action: 'read', resource: 'post' };

function ways(authz, dialect, query) {
  const filtered = async (types) => {
    const { sql, params } = toSql(await authz.filter(request), { dialect, types });
    return query(`SELECT * FROM post WHERE ${sql} ORDER BY id DESC LIMIT ${PAGE}`, params);
  };
  const everyRow = () => query('SELECT * FROM post ORDER BY id DESC', []);
  return {
    'filter, toSql': () => filtered(),
    'filter, toSql with types': () => filtered({ ownerId: 'string', visibility: 'string', status: 'string' }),
    'load every row, filterRecords': async () =>
      (await authz.filterRecords(request, await everyRow())).slice(0, PAGE),
    async 'load every row, authorize each'() {
      const allowed = [];
      for (const row of await everyRow()) {
        const resource = { type: 'post', ownerId: row.ownerId, attributes: row };
        if (await authz.authorize({ ...request, resource })) allowed.push(row);
      }
      return allowed.slice(0, PAGE);
    },
  };
}

const SHARED = `
  CREATE TEMPORARY TABLE doc (id integer PRIMARY KEY, "ownerId" text, editors text[]);
  INSERT INTO doc SELECT n, 'user' || n % 5000, ARRAY['user' || (n + 1) % 5000, 'user' || (n + 2) % 5000]
    FROM generate_series(1, ${ROWS}) n;
  CREATE INDEX ON doc ("ownerId");
  CREATE INDEX ON doc USING gin (editors);
  ANALYZE doc`;

const OWNER_OR_EDITOR = {
  action: 'read',
  resource: 'doc',
  conditions: { $or: [{ ownerId: '$CURRENT_USER' }, { editors: '$CURRENT_USER' }] },
};

function waysThroughArray(authz, query) {
  const page = (sql, params) =>
    query(`SELECT * FROM doc WHERE ${sql} ORDER BY "ownerId", id LIMIT ${PAGE}`, params);
  const filtered = async (types) => {
    const plan = await authz.filter({ ...request, resource: 'doc' });
    const { sql, params } = toSql(plan, { dialect: 'postgres', types });
    return page(sql, params);
  };
  return {
    'owner or editor, toSql with types': () => filtered({ ownerId: 'string', editors: 'string[]' }),
    'owner or editor, toSql': () => filtered(),
    'owner or editor, by hand': () =>
      page('"ownerId" = $1 OR editors @> ARRAY[$1]', [request.session.user.id]),
  };
}

async function measure(dialect, compared) {
  const runs = Object.entries(compared).map(([way, run]) => ({ way, run, times: [] }));
  const page = await runs.at(-1).run();
  assert.equal(page.length, PAGE);
  for (const { way, run } of runs) assert.deepEqual(await run(), page, way);
  for (let round = 0; round < ROUNDS; round++) {
    for (const { run, times } of runs) {
      const start = performance.now();
      await run();
      times.push(performance.now() - start);
    }
  }
  const median = ({ times }) => times.toSorted((a, b) => a - b)[ROUNDS >> 1];
  return runs.map((run) => ({
    database: dialect,
    way: run.way,
    ms: median(run),
    ratio: median(run) / median(runs[0]),
  }));
}

async function onSqlite(authz) {
  const database = new Database(':memory:');
  database.exec(TABLE);
  return measure(
    'sqlite',
    ways(authz, 'sqlite', (sql, params) => database.prepare(sql).all(params)),
  ).finally(() => database.close());
}

async function onPostgres(authz) {
  const given = process.env.GATEWRIGHT_TEST_POSTGRES_URL;
  const server = given ? { url: given } : await startPostgres();
  if (!server) {
    console.warn(
      'PostgreSQL is not installed and GATEWRIGHT_TEST_POSTGRES_URL is not set: measuring SQLite alone.',
    );
    return [];
  }
  let client;
  try {
    client = await connect(server.url);
    await client.query(TABLE);
    await client.query(SHARED);
    return [
      ...(await measure('postgres', ways(authz, 'postgres', client.query))),
      ...(await measure('postgres', waysThroughArray(authz, client.query))),
    ];
  } finally {
    await client?.end();
    await server.stop?.();
  }
}

/** Prints the table, and resolves to its rows: `{ database, way, ms, ratio }`. */
export async function benchLists() {
  const authz = initAuthz({});
  await authz.createRole({ name: 'author', permissions: [...PERMISSIONS, OWNER_OR_EDITOR] });
  await authz.assignRole({ userId: request.session.user.id, role: 'author' });
  const results = [...(await onPostgres(authz)), ...(await onSqlite(authz))];
  await authz.close();
  console.log(
    `\nOne page of ${PAGE} from ${ROWS.toLocaleString('en')} rows, median of ${ROUNDS} interleaved rounds\n`,
  );
  console.log('| Database | Way | ms | Times the filter |\n| --- | --- | --- | --- |');
  for (const { database, way, ms, ratio } of results) {
    console.log(`| ${database} | ${way} | ${ms.toFixed(1)} | ${ratio.toFixed(1)} |`);
  }
  return results;
}

if (process.argv[1] && import.meta.url === pathToFileURL(process.argv[1]).href) await benchLists();
