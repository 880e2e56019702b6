// Checks and pages over nested folders and teams on PostgreSQL, beside a hand-written recursive query and Cedar.
//   node bench/relationships.mjs [documents]    Default: 1,000,000
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { initAuthz } from 'gatewright';
import { toSql } from 'gatewright/sql';
import pg from 'pg';
import { startPostgres } from '../__test__/support/servers.mjs';
import { median, range, seededRandom } from './support/measure.mjs';
import { cedarWith } from './support/peers.mjs';
import { printTable } from './support/report.mjs';

const DOCUMENTS = Number(process.argv[2] ?? 1_000_000);
const [USERS, TEAMS, PAGE] = [10_000, 1_000, 50];
const LEAVES = Math.ceil(DOCUMENTS / 100);
const CACHED = 5_000;

// Ten top folders, each the root of a tree five deep. A folder's id is its level and its number there.
const SIZES = range(5).map((level) => Math.round(10 * (LEAVES / 10) ** (level / 4)));
const folderAt = (level, n) => (level + 1) * 1_000_000 + n;
const parentOf = (level, n) => folderAt(level - 1, n % SIZES[level - 1]);
// User n is in team n % 1,000. Ten teams make a department, and ten of those a division.
const teamsOf = (user) => [`t${user % TEAMS}`, `d${user % 100}`, `v${user % 10}`];
// A division sees a top folder, and a team one leaf. The user "few" has one leaf alone.
const SHARES = [
  ...range(10).map((n) => [`v${n}`, folderAt(0, n)]),
  ...range(TEAMS).map((n) => [`t${n}`, folderAt(4, (n * 7) % LEAVES)]),
  ['small', folderAt(4, 1)],
];

const schema = {
  resources: {
    team: { relations: { member: '[user, team#member]' } },
    folder: { relations: { parent: '[folder]', viewer: '[user, team#member] or viewer from parent' } },
    doc: {
      attributes: { id: 'integer' },
      relations: { parent: '[folder]', read: '[user, team#member] or viewer from parent' },
    },
  },
};
const parents = (table, column) => ({
  table,
  object: [table, 'id'],
  relation: 'parent',
  subject: ['folder', column],
});
const sources = { relationships: [parents('folder', 'parent_id'), parents('doc', 'folder_id')] };

async function fill(client, authz) {
  const folders = SIZES.flatMap((size, level) =>
    range(size).map((n) => [folderAt(level, n), level ? parentOf(level, n) : null]),
  );
  await client.query(`
    CREATE UNLOGGED TABLE folder (id integer PRIMARY KEY, parent_id integer);
    INSERT INTO folder VALUES ${folders.map(([id, parent]) => `(${id}, ${parent})`)};
    CREATE UNLOGGED TABLE doc AS SELECT n AS id, ${folderAt(4, 0)} + n % ${LEAVES} AS folder_id, 'Document ' || n AS title
      FROM generate_series(1, ${DOCUMENTS}) n;
    ALTER TABLE doc ADD PRIMARY KEY (id);
    CREATE INDEX ON folder (parent_id);
    CREATE INDEX ON doc (folder_id)`);
  await authz.migrate();
  const member = (subject, team) => ({ subject, relation: 'member', object: `team:${team}` });
  await authz.relate([
    member('user:few', 'small'),
    ...range(USERS).map((n) => member(`user:u${n}`, teamsOf(n)[0])),
    ...range(TEAMS).map((n) => member(`team:t${n}#member`, teamsOf(n)[1])),
    ...range(100).map((n) => member(`team:d${n}#member`, teamsOf(n)[2])),
    ...SHARES.map(([team, id]) => ({
      subject: `team:${team}#member`,
      relation: 'viewer',
      object: `folder:${id}`,
    })),
  ]);
  // The same facts in the tables that an app would design for itself.
  const ours = (where) => `FROM "GatewrightRelationship" WHERE "objectType" = ${where}`;
  await client.query(`
    CREATE TABLE membership AS SELECT "subjectId" AS member, "objectId" AS team ${ours("'team'")};
    CREATE TABLE folder_share AS SELECT "subjectId" AS member, "objectId"::integer AS id ${ours("'folder'")};
    CREATE TABLE doc_share (member text, id integer, PRIMARY KEY (member, id));
    CREATE INDEX ON membership (member, team);
    CREATE INDEX ON folder_share (member, id);
    CREATE INDEX ON folder_share (id)`);
  await client.query('VACUUM ANALYZE');
}

const ME =
  'WITH RECURSIVE me(id) AS (SELECT $1::text UNION SELECT team FROM me JOIN membership ON member = me.id)';
const MINE = 'member = ANY (ARRAY(TABLE me))';
const CHECK = `${ME}, above(id) AS (SELECT folder_id FROM doc WHERE id = $2
    UNION SELECT (SELECT parent_id FROM folder WHERE folder.id = above.id) FROM above WHERE id IS NOT NULL)
  SELECT EXISTS (SELECT FROM doc_share WHERE id = $2 AND ${MINE})
    OR EXISTS (SELECT FROM folder_share WHERE id = ANY (ARRAY(TABLE above)) AND ${MINE}) AS allowed`;
const BELOW = `${ME}, below(id) AS (SELECT id FROM folder_share WHERE ${MINE}
  UNION SELECT unnest(ARRAY(SELECT id FROM folder WHERE parent_id = below.id)) FROM below)`;
const SHARED = `SELECT id FROM doc_share WHERE ${MINE}`;
// One suits a user who reaches few documents, and one a user who reaches many. The quicker counts.
const PAGES = [
  `${BELOW} SELECT * FROM doc WHERE id = ANY (ARRAY(SELECT id FROM doc WHERE folder_id = ANY (ARRAY(TABLE below)) UNION ALL ${SHARED}))`,
  `${BELOW} SELECT * FROM doc WHERE folder_id IN (TABLE below) OR id IN (${SHARED})`,
].map((query) => `${query} ORDER BY id DESC LIMIT ${PAGE}`);

const cedarAllows = cedarWith('permit (principal, action, resource) when { principal in resource.viewers };');

/** Cedar is given the user's teams, and the teams that the document's folders are shared with. */
function cedarInput({ user, id }) {
  const team = (name) => ({ type: 'Team', id: name });
  const above = [folderAt(4, id % LEAVES)];
  for (let level = 4; level > 0; level--) above.push(parentOf(level, above.at(-1) % 1_000_000));
  const viewers = SHARES.filter(([, folder]) => above.includes(folder)).map(([name]) => ({
    __entity: team(name),
  }));
  const line = [{ type: 'User', id: `u${user}` }, ...teamsOf(user).map(team)];
  const members = line.map((uid, at) => ({ uid, attrs: {}, parents: line.slice(at + 1, at + 2) }));
  const uid = { type: 'Doc', id: String(id) };
  return [`u${user}`, 'read', uid, [...members, { uid, attrs: { viewers }, parents: [] }]];
}

/** Median milliseconds of each way, taking turns. `before` is not timed, and each timing makes `calls` calls. */
async function race(ways, rounds, { before, calls = () => 1 } = {}) {
  const times = ways.map(() => []);
  for (const round of range(rounds)) {
    const answers = [];
    for (const [at, way] of ways.entries()) {
      await before?.();
      const start = performance.now();
      for (let call = calls(at) - 1; call >= 0; call--) answers[at] = await way(round + call);
      times[at].push((performance.now() - start) / calls(at));
    }
    for (const answer of answers) assert.deepEqual(answer, answers[0]);
  }
  return times.map(median);
}

async function measure(client, authz) {
  const random = seededRandom();
  const requests = range(500).map(() => ({ user: random(USERS), id: 1 + random(DOCUMENTS) }));
  for (const request of requests) {
    request.ours = {
      session: { user: { id: `u${request.user}` } },
      action: 'read',
      resource: { type: 'doc', id: request.id },
    };
    request.cedar = cedarInput(request);
  }
  const at = (n) => requests[n % requests.length];
  const checks = [
    (n) => authz.authorize(at(n).ours),
    async (n) =>
      (await client.query({ name: 'check', text: CHECK, values: [`u${at(n).user}`, at(n).id] })).rows[0]
        .allowed,
    (n) => cedarAllows(...at(n).cedar),
  ];
  const cold = await race(checks.slice(0, 2), 300, { before: () => authz.cache.clear() });
  await authz.authorizeMany(requests.map(({ ours }) => ours));
  const warm = await race(checks, 25, { calls: (way) => [5000, 50, 100][way] });
  const rows = [
    ['A warm check, beside the query', warm[0], warm[1]],
    ['A warm check, beside Cedar', warm[0], warm[2]],
    ['A cold check, beside the query', ...cold],
  ];
  for (const id of ['few', 'u1']) {
    const reach = `${BELOW} SELECT count(*) FROM doc WHERE folder_id IN (TABLE below)`;
    const { count } = (await client.query(reach, [id])).rows[0];
    const page = async () => {
      const plan = await authz.filter({ session: { user: { id } }, action: 'read', resource: 'doc' });
      const { sql, params } = toSql(plan, { dialect: 'postgres' });
      return (await client.query(`SELECT * FROM doc WHERE ${sql} ORDER BY id DESC LIMIT ${PAGE}`, params))
        .rows;
    };
    const written = PAGES.map((text) => async () => (await client.query(text, [id])).rows);
    const [ours, ...theirs] = await race([page, ...written], 21);
    rows.push([
      `A page of ${PAGE} out of ${Number(count).toLocaleString('en')}, beside the query`,
      ours,
      Math.min(...theirs),
    ]);
  }
  const title = `${DOCUMENTS.toLocaleString('en')} documents in folders five deep`;
  printTable(
    title,
    ['Task', 'Gatewright, ms', 'The other, ms', 'Ratio'],
    rows.map((row) => [...row, row[1] / row[2]]),
  );
}

/** Checks more documents than fit a small cache. */
async function overflow(db) {
  const authz = initAuthz({ db, schema, sources, cache: { relationships: { maxSize: CACHED } } });
  const request = { session: { user: { id: 'u1' } }, action: 'read', resource: 'doc' };
  for (const round of range(10))
    await authz.filterRecords(
      request,
      range(1000).map((n) => ({ id: round * 1000 + n })),
    );
  const { size } = authz.cache.stats().relationships;
  await authz.close();
  assert.ok(size <= CACHED);
  console.log(`\nAfter checks of 10,000 documents, the cache holds ${size} entries of at most ${CACHED}.`);
}

const server = await startPostgres();
if (!server) throw new Error('This benchmark starts its own PostgreSQL, which is not installed.');
const client = new pg.Client(server.url);
const authz = initAuthz({ db: server.url, schema, sources });
try {
  await client.connect();
  await fill(client, authz);
  // The feed delivers the changes of the set-up.
  await authz.healthCheck().then(() => sleep(1500));
  await measure(client, authz);
  await overflow(server.url);
} finally {
  await Promise.all([authz.close(), client.end()]);
  await server.stop();
}
