// Filters where a value is not one plain thing: lists, rows of an outer join, and users with absent attributes.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { eq } from 'drizzle-orm';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import fc from 'fast-check';
import { initAuthz } from 'gatewright';
import { toDrizzle } from 'gatewright/drizzle';
import { toSql } from 'gatewright/sql';
import { testOnDatabases } from '../support/authz.mjs';
import { skipWithout } from '../support/databases.mjs';
import { sample } from '../support/seeded.mjs';
import { allow, allowPolicy, allowedIds, attribute, deny, denyPolicy, openDatabase } from './database.mjs';
import { openDrizzle } from './posts.mjs';

const LEVELS = [[1, 2], [1, 9], [8, 9], [], [5], [5, null], [null], [9, '5'], [9, 'x'], ['u'], null];
const TEAMS = [{ name: 'hr' }, { name: 'u' }, { name: null }, null];
const OWNERS = ['u', 'v', null];
const ROWS = Array.from({ length: 44 }, (_, index) => ({
  id: index + 1,
  ownerId: OWNERS[index % OWNERS.length],
  levels: LEVELS[index % LEVELS.length],
  team: TEAMS[index % TEAMS.length],
}));

const USER = { id: 'u', five: 5, boss: 'v', nobody: null, some: [5, 'v'], holed: [9, null], empty: [] };

const JOINED = 'post p LEFT JOIN team t ON t.id = p.team_id';
const COLUMNS = { ownerId: 'owner_id', 'team.name': ['t', 'name'], team: ['t', 'id'] };
const TYPES = { ownerId: 'string', levels: 'list', 'team.name': 'string' };

async function openRows(t, dialect) {
  const database = await openDatabase(t, dialect);
  const json = { postgres: 'jsonb', mysql: 'json', sqlite: 'text' }[dialect];
  await database.query(`CREATE TABLE team (id int PRIMARY KEY, name text);
    CREATE TABLE post (id int PRIMARY KEY, owner_id text, levels ${json}, team_id int)`);
  await database.insert(
    'team',
    TEAMS.filter(Boolean).map(({ name }, id) => [id, name]),
  );
  await database.insert(
    'post',
    ROWS.map(({ id, ownerId, levels, team }) => [
      id,
      ownerId,
      levels && JSON.stringify(levels),
      team && TEAMS.indexOf(team),
    ]),
  );
  async function select(plan, options) {
    const { sql, params } = toSql(plan, { dialect, table: 'p', columns: COLUMNS, ...options });
    const rows = await database.query(`SELECT p.id FROM ${JOINED} WHERE ${sql} ORDER BY p.id`, params);
    return rows.map(({ id }) => id);
  }
  return { ...database, select };
}

async function decide({ permissions = [], policies = [] }, strictDenies = false) {
  const authz = initAuthz({
    abacMode: 'combined',
    strictDenies,
    db: {
      getUserPermissions: () => permissions,
      getPoliciesForContext: () => policies,
      getUserRoleNames: () => [],
    },
  });
  const request = { session: { user: USER }, action: 'read', resource: 'post' };
  const decided = { plan: await authz.filter(request), allowed: await allowedIds(authz, request, ROWS) };
  await authz.close();
  return decided;
}

const idsWhere = (passes) => ROWS.filter(passes).map(({ id }) => id);

function randomRules() {
  const pick = (...values) => fc.constantFrom(...values);
  const list = (item, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
  const known = ['$CURRENT_USER', '$USER:five', '$USER:boss', 5, 9, -1, 'hr'];
  const operand = pick(...known, '$USER:nobody', '$USER:absent');
  const orNull = fc.oneof({ weight: 5, arbitrary: operand }, pick(null));
  const operator = (names, value) => fc.tuple(pick(...names), value).map(([name, it]) => ({ [name]: it }));
  const fieldTest = fc.oneof(
    operator(['$lt', '$lte', '$gt', '$gte'], operand),
    operator(['$lt', '$lte', '$gt', '$gte'], pick(5, 9, -1)),
    operator(['$eq', '$ne'], orNull),
    operator(
      ['$in', '$nin'],
      fc.oneof(list(orNull), pick('$USER:some', '$USER:holed', '$USER:empty', '$USER:absent')),
    ),
    operator(['$all'], list(pick(...known), 1)),
    operator(['$size'], pick(0, 2)),
    operator(['$regex'], pick('^u', 'h')),
  );
  const mongo = operator(
    ['levels', 'levels', 'team.name', 'ownerId'],
    fc.oneof(fieldTest, operator(['$not'], fieldTest)),
  );

  const column = pick(attribute('ownerId'), attribute('team.name'));
  const ofUser = pick('id', 'boss', 'nobody', 'absent').map((key) => ({ var: `user.${key}` }));
  const any = fc.oneof(column, ofUser, pick('u', 'hr', null));
  const logicTest = fc.oneof(
    operator(['===', '!=', '<', '>='], fc.oneof(fc.tuple(column, any), fc.tuple(any, column))),
    operator(['in'], fc.tuple(any, list(any))),
    operator(
      ['in'],
      fc.tuple(
        column,
        pick('some', 'holed', 'empty', 'absent').map((key) => ({ var: `user.${key}` })),
      ),
    ),
    operator(['in'], fc.tuple(fc.oneof(ofUser, pick(5)), pick(attribute('levels')))),
    operator(['!!', 'and'], fc.tuple(column)),
    column.map((one) => ({ missing: [one.var] })),
  );
  const logic = fc.oneof(logicTest, operator(['!'], fc.tuple(logicTest)));
  return fc.oneof(mongo.map(allow), mongo.map(deny), logic.map(allowPolicy), logic.map(denyPolicy));
}

const cases = [];

before(async () => {
  for (const [rules, strictDenies] of sample(400, fc.tuple(randomRules(), fc.boolean())))
    cases.push({ label: JSON.stringify({ rules, strictDenies }), ...(await decide(rules, strictDenies)) });
});

testOnDatabases('random filters select the rows that single checks allow', async (t, dialect) => {
  const { select } = await openRows(t, dialect);
  let partial = 0;
  for (const { label, plan, allowed } of cases) {
    const typed = await select(plan, { types: TYPES }).catch((error) => {
      // JSON Logic looks for null in a list, which a plan has no value for.
      if (error.name === 'UntranslatableError' && label.includes('"in":[{"var":"user.')) return null;
      throw new Error(label, { cause: error });
    });
    if (typed === null) continue;
    // A plan orders text against null as against 0, and that is in doubt.
    const ordersByNull = JSON.stringify(plan).includes('{"type":"number","value":0}');
    assert.deepEqual(typed, ordersByNull ? allowed.filter((id) => typed.includes(id)) : allowed, label);
    // Without a type SQLite's text may be a list or not, and a row must be allowed both ways.
    const untyped = await select(plan);
    const mayLeaveOut = ordersByNull || (dialect === 'sqlite' && label.includes('levels'));
    assert.deepEqual(untyped, mayLeaveOut ? allowed.filter((id) => untyped.includes(id)) : allowed, label);
    if (allowed.length > 0 && allowed.length < ROWS.length) partial++;
  }
  assert.ok(partial > cases.length / 2, `${partial} of ${cases.length}`);
});

testOnDatabases(
  'one element of a list is enough for a deny, and for refusing a negated allow',
  async (t, dialect) => {
    const { select } = await openRows(t, dialect);
    const kept = async (rules) => {
      const ids = await select((await decide(rules)).plan, { types: TYPES });
      return LEVELS.slice(0, 4).filter((_, index) => ids.includes(index + 1));
    };
    assert.deepEqual(await kept(deny({ levels: { $lt: 5 } })), [[8, 9], []]);
    assert.deepEqual(await kept(allow({ levels: { $not: { $gt: 5 } } })), [[1, 2], []]);
  },
);

test("a user's absent attribute grants no row, not even one with an empty list", async () => {
  for (const levels of [
    { $ne: '$USER:absent' },
    { $nin: ['$USER:nobody'] },
    { $not: { $gt: '$USER:absent' } },
  ])
    assert.deepEqual(await decide(allow({ levels })), { plan: { kind: 'none' }, allowed: [] });
  const strangers = { '!': { in: [attribute('ownerId'), [{ var: 'user.id' }, { var: 'user.nobody' }]] } };
  assert.deepEqual(await decide(allowPolicy(strangers)), { plan: { kind: 'none' }, allowed: [] });
});

testOnDatabases('a row that an outer join found nothing for is not granted', async (t, dialect) => {
  const { select } = await openRows(t, dialect);
  const { plan, allowed } = await decide(allow({ 'team.name': { $ne: 'hr' } }));
  assert.deepEqual(
    allowed,
    idsWhere(({ team }) => team && team.name !== 'hr'),
  );
  assert.deepEqual(await select(plan), allowed);
  // Without a column for the team itself, a team with no name looks like no team.
  const unsure = await select(plan, { columns: { 'team.name': ['t', 'name'] } });
  assert.deepEqual(
    unsure,
    idsWhere(({ team }) => team?.name === 'u'),
  );
  // Once the team is known to be there, NULL is a null attribute.
  const own = await select(plan, { columns: { 'team.name': ['p', 'owner_id'], team: 'id' } });
  assert.equal(own.length, ROWS.length);
});

testOnDatabases('nor is one that the second of two outer joins found nothing for', async (t, dialect) => {
  const { query } = await openRows(t, dialect);
  await query(`CREATE TABLE org (team_id int, name text); INSERT INTO org VALUES (0, 'open')`);
  const { plan } = await decide(allow({ 'team.org.name': { $ne: 'secret' } }));
  for (const relation of [{ team: ['t', 'id'] }, { 'team.org': ['o', 'team_id'] }]) {
    const columns = { 'team.org.name': ['o', 'name'], ...relation };
    const { sql, params } = toSql(plan, { dialect, table: 'p', columns });
    const from = `${JOINED} LEFT JOIN org o ON o.team_id = t.id`;
    const rows = await query(`SELECT p.id FROM ${from} WHERE ${sql} ORDER BY p.id`, params);
    assert.deepEqual(
      rows.map(({ id }) => id),
      idsWhere(({ team }) => team === TEAMS[0]),
    );
  }
});

test('nor is it through Drizzle', { skip: skipWithout('postgres') }, async (t) => {
  const db = openDrizzle(t, await openRows(t, 'postgres'));
  const post = pgTable('post', { id: integer(), teamId: integer('team_id') });
  const team = pgTable('team', { id: integer(), name: text() });
  const { plan, allowed } = await decide(allow({ 'team.name': { $ne: 'hr' } }));
  async function select(columns) {
    const joined = db.select({ id: post.id }).from(post).leftJoin(team, eq(team.id, post.teamId));
    const rows = await joined.where(toDrizzle(plan, post, { columns })).orderBy(post.id);
    return rows.map(({ id }) => id);
  }
  assert.deepEqual(await select({ 'team.name': team.name, team: 'teamId' }), allowed);
  assert.deepEqual(
    await select({ 'team.name': team.name }),
    idsWhere((row) => row.team?.name === 'u'),
  );
});

test('a default for a nested path is refused, since SQL cannot supply it', async () => {
  const { plan } = await decide(
    denyPolicy({ '===': [{ var: ['resource.attributes.team.name', 'none'] }, 'none'] }),
  );
  assert.throws(() => toSql(plan, { dialect: 'sqlite', columns: COLUMNS }), {
    name: 'UntranslatableError',
    message: /default/,
  });
});
