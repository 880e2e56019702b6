// One page through a filter that has a schema, beside the query that a person would write. The argument is the number of rows.
import assert from 'node:assert/strict';
import { pathToFileURL } from 'node:url';
import { initAuthz } from 'gatewright';
import { toSql } from 'gatewright/sql';
import { connect } from '../__test__/support/databases.mjs';
import { startPostgres } from '../__test__/support/servers.mjs';

const PAGE = 50;
const ROUNDS = 101;
const USER = 'user7';

// Each user owns 200 documents, edits 400 and is a member of 200. One document in 1,009 is public.
const tables = (rows, users = Math.ceil(rows / 200)) => `
  CREATE TEMPORARY TABLE doc AS SELECT n AS id, 'user' || n % ${users} AS author_id, n % 1009 = 0 AS public,
    ARRAY['user' || (n + 1) % ${users}, 'user' || (n + 2) % ${users}] AS editors, 'Document ' || n AS title
    FROM generate_series(1, ${rows}) n;
  CREATE TEMPORARY TABLE doc_member AS SELECT n AS doc_id, 'user' || (n + 3) % ${users} AS user_id
    FROM generate_series(1, ${rows}) n;
  ALTER TABLE doc ADD PRIMARY KEY (id);
  CREATE INDEX ON doc (author_id);
  CREATE INDEX ON doc (public);
  CREATE INDEX ON doc USING gin (editors);
  ALTER TABLE doc_member ADD PRIMARY KEY (doc_id, user_id);
  CREATE INDEX ON doc_member (user_id);
  ANALYZE doc, doc_member`;

const CASES = {
  'owner-or-public': {
    conditions: { $or: [{ authorId: '$CURRENT_USER' }, { public: true }] },
    byHand: 'author_id = $1 OR public',
  },
  'owner-or-in-array': {
    conditions: { $or: [{ authorId: '$CURRENT_USER' }, { editors: '$CURRENT_USER' }] },
    byHand: 'author_id = $1 OR editors @> ARRAY[$1]',
  },
  'member-through-a-join': {
    conditions: { 'members.userId': '$CURRENT_USER' },
    byHand: 'EXISTS (SELECT 1 FROM doc_member m WHERE m.doc_id = doc.id AND m.user_id = $1)',
  },
};

const attributes = {
  authorId: 'string',
  public: 'boolean',
  editors: 'string[]',
  members: { many: { userId: 'string' } },
};

const OPTIONS = {
  dialect: 'postgres',
  table: 'doc',
  columns: { authorId: 'author_id' },
  joins: { members: { table: 'doc_member', on: { doc_id: 'id' }, columns: { userId: 'user_id' } } },
};

async function measure(authz, query, action) {
  const page = ({ sql, params }) =>
    query(`SELECT * FROM doc WHERE ${sql} ORDER BY id DESC LIMIT ${PAGE}`, params);
  const request = { session: { user: { id: USER } }, action, resource: 'doc' };
  const filter = async () => toSql(await authz.filter(request), OPTIONS);
  const made = await filter();
  const ways = [
    () => page({ sql: CASES[action].byHand, params: [USER] }),
    () => page(made),
    () => filter().then(page),
  ];
  const expected = await ways[0]();
  assert.equal(expected.length, PAGE);
  assert.deepEqual(await ways[2](), expected);
  const times = ways.map(() => []);
  for (let turn = 0; turn < ROUNDS * ways.length; turn++) {
    // Each round starts with another way.
    const at = (turn + Math.floor(turn / ways.length)) % ways.length;
    const start = performance.now();
    await ways[at]();
    times[at].push(performance.now() - start);
  }
  const [byHand, alone, whole] = times.map((all) => all.toSorted((a, b) => a - b)[ROUNDS >> 1]);
  return { rule: action, byHand, query: alone / byHand, whole: whole / byHand };
}

/** Prints the table, and resolves to its rows: `{ rule, byHand, query, whole }`. */
export async function benchSchemaLists(rows = 1_000_000) {
  const given = process.env.GATEWRIGHT_TEST_POSTGRES_URL;
  const server = given ? { url: given } : await startPostgres();
  if (!server) {
    console.warn(
      'PostgreSQL is not installed and GATEWRIGHT_TEST_POSTGRES_URL is not set: skipping lists with a schema.',
    );
    return [];
  }
  const actions = Object.keys(CASES);
  const authz = initAuthz({ schema: { resources: { doc: { actions, attributes } } } });
  const results = [];
  let client;
  try {
    const permissions = actions.map((action) => ({
      action,
      resource: 'doc',
      conditions: CASES[action].conditions,
    }));
    await authz.apply({
      roles: [{ name: 'reader', permissions }],
      assignments: [{ userId: USER, role: 'reader' }],
    });
    client = await connect(server.url);
    await client.query("SET temp_buffers = '512MB'");
    await client.query(tables(rows));
    for (const action of actions) results.push(await measure(authz, client.query, action));
  } finally {
    await Promise.all([authz.close(), client?.end()]);
    await server.stop?.();
  }
  console.log(
    `\nOne page of ${PAGE} from ${rows.toLocaleString('en')} rows on PostgreSQL, median of ${ROUNDS} interleaved rounds\n`,
  );
  console.log(
    '| Rule | By hand, ms | Times that: the query of toSql | with filter and toSql |\n| --- | --- | --- | --- |',
  );
  for (const { rule, byHand, query, whole } of results)
    console.log(`| ${rule} | ${byHand.toFixed(2)} | ${query.toFixed(2)} | ${whole.toFixed(2)} |`);
  return results;
}

if (process.argv[1] && import.meta.url === pathToFileURL(process.argv[1]).href)
  await benchSchemaLists(process.argv[2] && Number(process.argv[2]));
