// Lists beside single checks on the rows that real drivers and ORMs return.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eq } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import { toDrizzle } from 'gatewright/drizzle';
import { toPrisma } from 'gatewright/prisma';
import { toSql } from 'gatewright/sql';
import mysql from 'mysql2/promise';
import { testOnDatabases } from '../support/authz.mjs';
import { defer, skipWithout } from '../support/databases.mjs';
import { allow, allowPolicy, attribute, decide, deny, denyPolicy, openDatabase } from './database.mjs';
import { openPrisma, prismaIds } from './posts.mjs';

const onPostgres = { skip: skipWithout('postgres') };
const onMysql = { skip: skipWithout('mysql') };

function inZone(t, zone) {
  const { TZ } = process.env;
  process.env.TZ = zone;
  defer(t, () => (TZ === undefined ? delete process.env.TZ : (process.env.TZ = TZ)));
}

/** Both single checks on `rows` and `select` must come to the ids that each case names. */
async function agree(rows, select, cases, user) {
  for (const [rules, expected] of cases) {
    const { plan, allowed } = await decide(rules, rows, user);
    assert.deepEqual(allowed, expected, `checks: ${JSON.stringify(rules)}`);
    assert.deepEqual(await select(plan), expected, `list: ${JSON.stringify(rules)}`);
  }
}

test('invoices read by Prisma and by pg get the same decisions and lists', onPostgres, async (t) => {
  inZone(t, 'UTC');
  const { url, query, ids } = await openDatabase(t, 'postgres');
  await query(`CREATE TABLE invoice (id int PRIMARY KEY, amount numeric(12, 2), payer bigint, "lockedUntil" timestamp(3));
    INSERT INTO invoice VALUES (1, 90, 7, '2020-01-01'), (2, 10000, 9007199254740993, '2099-01-01'),
      (3, 500, 9007199254740992, NULL), (4, 0, 8, '2020-01-01'), (5, 500.01, 7, '2099-01-01')`);
  const fields = 'id Int @id\namount Decimal\npayer BigInt\nlockedUntil DateTime?';
  const { invoice } = openPrisma(t, url, `model invoice {\n${fields}\n}`);
  const fromPrisma = await invoice.findMany({ orderBy: { id: 'asc' } });
  const fromPg = await query('SELECT * FROM invoice ORDER BY id');
  assert.deepEqual([fromPg[0].amount, fromPg[0].payer, fromPrisma[0].payer], ['90.00', '7', 7n]);

  const user = { id: '9007199254740993', limit: 500 };
  const withinLimit = allow({ amount: { $lte: '$USER:limit' } });
  const cases = [
    [withinLimit, [1, 3, 4]],
    [allowPolicy({ '<=': [attribute('amount'), { var: 'user.limit' }] }), [1, 3, 4]],
    [deny({ amount: { $gt: '$USER:limit' } }), [1, 3, 4]],
    [deny({ amount: 0 }), [1, 2, 3, 5]],
    [allow({ amount: { $ne: 0 } }), [1, 2, 3, 5]],
    [allowPolicy({ '!!': [attribute('amount')] }), [1, 2, 3, 5]],
    [allow({ payer: '$CURRENT_USER' }), [2]],
    [deny({ payer: '$CURRENT_USER' }), [1, 3, 4, 5]],
    [deny({ payer: 7 }), [2, 3, 4]],
    [deny({ payer: { $in: ['7'] } }), [2, 3, 4]],
    [deny({ lockedUntil: { $gt: '$CURRENT_DATE' } }), [1, 3, 4]],
    [denyPolicy({ '>=': [attribute('lockedUntil'), '2030-01-01T00:00:00Z'] }), [1, 3, 4]],
  ];
  const bySql = (types) => (plan) => ids('invoice', toSql(plan, { dialect: 'postgres', types }));
  const byPrisma = (plan) => prismaIds(invoice, toPrisma(plan, { model: invoice }));
  const asText = bySql({ amount: 'decimal', payer: 'decimal', lockedUntil: 'date' });
  await agree(fromPrisma, byPrisma, cases, user);
  await agree(fromPrisma, bySql(), cases, user);
  await agree(fromPg, bySql(), cases, user);
  await agree(fromPg, asText, cases, user);

  // The limit comes from the same driver as the rows. As text, 10000.00 is below it and 90.00 above.
  await agree(fromPrisma, byPrisma, [[withinLimit, [1, 3, 4]]], { ...user, limit: fromPrisma[2].amount });
  await agree(fromPg, asText, [[withinLimit, [3, 4]]], { ...user, limit: fromPg[2].amount });
});

test('a deny on text holds for the bigint and bigint[] that pg returns as text', onPostgres, async (t) => {
  const { query, ids } = await openDatabase(t, 'postgres');
  await query(
    `CREATE TABLE doc (id int, team bigint, teams bigint[]); INSERT INTO doc VALUES (1, 7, '{7,8}'), (2, 8, '{8}')`,
  );
  const rows = await query('SELECT * FROM doc ORDER BY id');
  const cases = ['team', 'teams'].flatMap((name) => [
    [deny({ [name]: { $in: ['7'] } }), [2]],
    [allow({ [name]: { $nin: ['7'] } }), [2]],
  ]);
  for (const types of [undefined, { team: 'integer', teams: 'list' }])
    await agree(rows, (plan) => ids('doc', toSql(plan, { dialect: 'postgres', types })), cases);
});

for (const dialect of ['postgres', 'mysql']) {
  test(
    `a timestamp without a zone follows the driver's on ${dialect}`,
    { skip: skipWithout(dialect) },
    async (t) => {
      inZone(t, 'America/New_York');
      const database = await openDatabase(t, dialect);
      await database.query(`CREATE TABLE doc (id int, at ${dialect === 'mysql' ? 'datetime' : 'timestamp'});
      INSERT INTO doc VALUES (1, '2030-07-01 07:59:59'), (2, '2030-07-01 08:00:00'), (3, '2030-07-01 12:00:00')`);
      let rows = await database.query('SELECT * FROM doc ORDER BY id');
      if (dialect === 'mysql') {
        const local = await mysql.createConnection(database.url);
        [rows] = await local.query('SELECT * FROM doc ORDER BY id').finally(() => local.destroy());
      }
      const noon = '$DATE:2030-07-01T12:00:00Z';
      const cases = [
        [deny({ at: { $gte: noon } }), [1]],
        [allow({ at: { $lt: noon } }), [1]],
        [allow({ at: { $gte: noon } }), [2, 3]],
        [allow({ at: noon }), [2]],
      ];
      for (const types of [undefined, { at: 'date' }]) {
        const select = (timeZone) => (plan) => database.ids('doc', toSql(plan, { dialect, types, timeZone }));
        for (const zone of ['local', 'America/New_York', '-04:00']) await agree(rows, select(zone), cases);
        // With no zone given, a row must be allowed both in UTC and in local time.
        const lists = [];
        for (const [rules] of cases) lists.push(await select(undefined)((await decide(rules)).plan));
        assert.deepEqual(lists, [[1], [1], [3], []]);
      }
    },
  );
}

test('a date that SQLite holds in another form than Prisma writes escapes no deny', async (t) => {
  const { url, query } = await openDatabase(t, 'sqlite');
  await query(`CREATE TABLE doc (id integer PRIMARY KEY, at datetime); INSERT INTO doc VALUES
    (1, '2030-01-01 10:00:00'), (2, ${Date.UTC(2031, 0)}), (3, '2030-01-01T10:00:00.000+00:00'),
    (4, '2030-01-01T08:00:00.000+00:00'), (5, '2020-01-01 10:00:00')`);
  inZone(t, 'UTC');
  const { doc } = openPrisma(t, url, 'model doc {\nid Int @id\nat DateTime?\n}');
  const bound = '$DATE:2030-01-01T09:00:00Z';
  const cases = [
    [deny({ at: { $gte: bound } }), [4, 5]],
    [allow({ at: { $lt: bound } }), [4, 5]],
  ];
  for (const options of [{ model: doc }, {}])
    await agree(
      await doc.findMany({ orderBy: { id: 'asc' } }),
      (plan) => prismaIds(doc, toPrisma(plan, options)),
      cases,
    );
});

test("a FLOAT is listed only if it is allowed as each of mysql2's protocols reads it", onMysql, async (t) => {
  const { query, ids } = await openDatabase(t, 'mysql');
  await query('CREATE TABLE doc (id int, level float); INSERT INTO doc VALUES (1, 0.1), (2, 0.5), (3, 0.05)');
  const read = (params) => query('SELECT * FROM doc ORDER BY id', params);
  const [printed, held] = [await read(), await read([])];
  assert.notEqual(printed[0].level, held[0].level);
  for (const level of [0.1, 0.5, { $gt: 0.1 }, { $lte: 0.1 }]) {
    for (const rules of [allow({ level }), deny({ level })]) {
      const [{ plan, allowed }, other] = [await decide(rules, printed), await decide(rules, held)];
      for (const types of [undefined, { level: 'number' }]) {
        const expected = allowed.filter((id) => other.allowed.includes(id));
        assert.deepEqual(
          await ids('doc', toSql(plan, { dialect: 'mysql', types })),
          expected,
          JSON.stringify(rules),
        );
      }
    }
  }
});

test('a decimal that rounds to a limit does not pass it', onMysql, async (t) => {
  const { query, ids } = await openDatabase(t, 'mysql');
  await query(
    'CREATE TABLE doc (id int, total decimal(65, 30)); INSERT INTO doc VALUES (1, 10), (2, 10.00000000000000000001)',
  );
  const cases = [
    [allow({ total: { $lte: 10 } }), [1]],
    [deny({ total: { $gt: 10 } }), [1]],
  ];
  const rows = await query('SELECT * FROM doc ORDER BY id');
  for (const total of [undefined, 'number', 'decimal'])
    await agree(
      rows,
      (plan) => ids('doc', toSql(plan, { dialect: 'mysql', types: total && { total } })),
      cases,
    );
});

test('an array of an enum, which pg returns as text', onPostgres, async (t) => {
  const { query, ids } = await openDatabase(t, 'postgres');
  await query(`CREATE TYPE label AS ENUM ('secret', 'secretary', 'open'); CREATE TABLE doc (id int, labels label[]);
    INSERT INTO doc VALUES (1, '{secret,open}'), (2, '{secretary}'), (3, '{open}')`);
  const select = (types) => (plan) => ids('doc', toSql(plan, { dialect: 'postgres', types }));
  const hasSecret = { in: ['secret', attribute('labels')] };
  const rules = [
    deny({ labels: 'secret' }),
    allow({ labels: 'open' }),
    denyPolicy(hasSecret),
    allowPolicy(hasSecret),
  ];
  const cases = (...expected) => rules.map((each, index) => [each, expected[index]]);
  await agree(await query('SELECT * FROM doc ORDER BY id'), select(), cases([2, 3], [], [3], [1]));
  const parsed = await query('SELECT id, labels::text[] FROM doc ORDER BY id');
  await agree(parsed, select({ labels: 'list' }), cases([2, 3], [1, 3], [2, 3], [1]));
});

test('an interval, bytes and an infinite timestamp are left out', onPostgres, async (t) => {
  const { url, query, ids } = await openDatabase(t, 'postgres');
  await query(`CREATE TABLE doc (id int PRIMARY KEY, span interval, image bytea, at timestamptz);
    INSERT INTO doc VALUES (1, '1 day', 'a', 'infinity'), (2, NULL, NULL, '-infinity'), (3, NULL, NULL, '2099-01-01')`);
  const select = (types) => (plan) => ids('doc', toSql(plan, { dialect: 'postgres', types }));
  await agree(await query('SELECT * FROM doc ORDER BY id'), select(), [
    [allow({ span: '1 day' }), []],
    [deny({ span: '2 days' }), [2, 3]],
    [allow({ image: '\\x61' }), []],
  ]);
  const { doc } = openPrisma(t, url, 'model doc {\nid Int @id\nat DateTime? @db.Timestamptz\n}');
  for (const rules of [allow({ at: { $gt: '$CURRENT_DATE' } }), deny({ at: { $lt: '$CURRENT_DATE' } })]) {
    const { plan } = await decide(rules);
    assert.deepEqual(await select()(plan), [3]);
    assert.deepEqual(await select({ at: 'date' })(plan), [3]);
    assert.deepEqual(await prismaIds(doc, toPrisma(plan, { model: doc })), [3]);
  }
});

testOnDatabases("a row with no team does not pass $ne on the team's id", async (t, dialect) => {
  const { url, query, ids } = await openDatabase(t, dialect);
  await query(
    'CREATE TABLE doc (id int PRIMARY KEY, team_id int); INSERT INTO doc VALUES (1, 7), (2, 8), (3, NULL)',
  );
  const rows = [{ id: 7 }, { id: 8 }, null].map((team, index) => ({ id: index + 1, team }));
  const cases = [
    [allow({ 'team.id': { $ne: 7 } }), [2]],
    [deny({ 'team.id': 7 }), [2, 3]],
  ];
  const columns = { 'team.id': 'team_id' };
  await agree(rows, (plan) => ids('doc', toSql(plan, { dialect, columns })), cases);
  if (dialect !== 'postgres') return;
  const { doc } = openPrisma(t, url, 'model doc {\nid Int @id\nteam_id Int?\n}');
  for (const model of [doc, undefined])
    await agree(rows, (plan) => prismaIds(doc, toPrisma(plan, { model, columns })), cases);
});

test("Drizzle's db.query does not take a joined column for the row's own", onPostgres, async (t) => {
  const { url, query } = await openDatabase(t, 'postgres');
  await query(`CREATE TABLE team (id int, name text); INSERT INTO team VALUES (1, 'hr'), (2, 'ops');
    CREATE TABLE doc (id int, name text, team int); INSERT INTO doc VALUES (1, 'pay', 1), (2, 'hr', 2)`);
  const teams = pgTable('team', { id: integer(), name: text() });
  const docs = pgTable('doc', { id: integer(), name: text(), team: integer() });
  const db = drizzle(url, { schema: { docs, teams } });
  defer(t, () => db.$client.end());
  const { plan } = await decide(deny({ 'team.name': 'hr' }));
  const where = toDrizzle(plan, docs, { columns: { 'team.name': teams.name } });
  await assert.rejects(db.query.docs.findMany({ where }), ({ cause }) =>
    /FROM-clause.*"team"/.test(cause.message),
  );
  const joined = db.select({ id: docs.id }).from(docs).leftJoin(teams, eq(teams.id, docs.team));
  assert.deepEqual(await joined.where(where), [{ id: 2 }]);
});

test('the error for a path does not advise a join that gives a row twice', async () => {
  const { plan } = await decide(deny({ 'members.role': 'banned' }));
  const message = /only if a row has one value there, and use filterRecords for a path through a list/;
  assert.throws(() => toSql(plan, { dialect: 'postgres' }), { message });
  assert.throws(() => toDrizzle(plan, pgTable('doc', { id: integer() })), { message });
  assert.throws(() => toPrisma(plan), { message });
});

test("Prisma's filter holds beside the caller's own AND when it is put inside it", onPostgres, async (t) => {
  const { url, query } = await openDatabase(t, 'postgres');
  await query(
    'CREATE TABLE doc (id int PRIMARY KEY, team_id int); INSERT INTO doc VALUES (1, 7), (2, 8), (3, 8)',
  );
  const { doc } = openPrisma(t, url, 'model doc {\nid Int @id\nteam_id Int?\n}');
  const allowed = toPrisma((await decide(deny({ team_id: 7 }))).plan, { model: doc });
  assert.deepEqual(await prismaIds(doc, { AND: [allowed, { AND: [{ id: { lt: 3 } }] }] }), [2]);
});
