// Tenants, joins, indexes and limits, with a schema.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { drizzle } from 'drizzle-orm/node-postgres';
import { char, customType, integer, pgTable, text } from 'drizzle-orm/pg-core';
import { toDrizzle } from 'gatewright/drizzle';
import { toPrisma } from 'gatewright/prisma';
import { toSql } from 'gatewright/sql';
import { testOnDatabases } from '../../support/authz.mjs';
import { defer, skipWithout } from '../../support/databases.mjs';
import { openDatabase } from '../database.mjs';
import { openPrisma, prismaIds } from '../posts.mjs';
import { bothWays, decide, read } from './support.mjs';

const onPostgres = { skip: skipWithout('postgres') };

const attributes = {
  id: 'integer',
  orgId: 'integer',
  name: 'string',
  amount: 'decimal',
  dueAt: 'date',
  tags: 'string[]',
  meta: { one: { tier: 'string' } },
  parent: { one: { name: 'string' } },
  members: { many: { userId: 'string', role: 'string' } },
};

const planFor = async (conditions, way = 0, request) =>
  (await decide({ attributes }, bothWays(conditions)[way], [], request)).plan;

const joins = {
  parent: { table: 'doc', on: { id: 'parent_id' } },
  members: { table: 'doc_member', on: { doc_id: 'id' }, columns: { userId: 'user_id' } },
};

async function openDocs(t, dialect) {
  const database = await openDatabase(t, dialect);
  await database.query(
    'CREATE TABLE doc (id integer PRIMARY KEY, org_id integer, name varchar(20), parent_id integer)',
  );
  await database.query('CREATE TABLE doc_member (doc_id integer, user_id varchar(20), role varchar(20))');
  await database.insert('doc', [
    [1, 7, 'a', null],
    [2, 7, 'b', 1],
    [3, 8, 'a', 2],
    [4, null, 'c', null],
  ]);
  await database.insert('doc_member', [
    [1, 'u', 'banned'],
    [1, 'v', 'editor'],
    [2, 'u', 'editor'],
  ]);
  const options = { dialect, table: 'doc', columns: { orgId: 'org_id' }, joins };
  return { ...database, select: (plan) => database.ids('doc', toSql(plan, options)) };
}

testOnDatabases("a filter of a tenant type keeps that organization's rows only", async (t, dialect) => {
  const { select } = await openDocs(t, dialect);
  const inOrganization = async (organizationId) =>
    select(
      (await decide({ attributes, tenant: 'orgId' }, { permissions: ['read:doc'] }, [], { organizationId }))
        .plan,
    );
  assert.deepEqual(await inOrganization('7'), [1, 2]);
  assert.deepEqual(await inOrganization('8'), [3]);
  assert.deepEqual(await inOrganization('99999999999999999999'), []);
});

testOnDatabases('a deny holds over all members, and a table joins itself', async (t, dialect) => {
  const { select } = await openDocs(t, dialect);
  const banned = { members: { $elemMatch: { userId: '$CURRENT_USER', role: 'banned' } } };
  assert.deepEqual(await select(await planFor(banned, 1)), [2, 3, 4]);
  assert.deepEqual(await select(await planFor({ 'parent.name': 'a' })), [2]);
  assert.deepEqual(await select(await planFor({ 'parent.name': { $ne: 'a' } })), [3]);
});

testOnDatabases('a list of 40,000 values and 1,000 rules both run', async (t, dialect) => {
  const { select } = await openDocs(t, dialect);
  const teams = Array.from({ length: 40_000 }, (_, at) => (at === 9 ? 'b' : `team${at}`));
  const request = { session: { user: { id: 'u', teams } } };
  assert.deepEqual(await select(await planFor({ name: { $in: '$USER:teams' } }, 0, request)), [2]);
  assert.deepEqual(await select(await planFor({ name: { $in: '$USER:teams' } }, 1, request)), [1, 3, 4]);
  const ids = Array.from({ length: 1000 }, (_, at) => at + 3);
  assert.deepEqual(await select(await planFor({ id: { $in: ids } })), [3, 4]);
  const permissions = ids.map((id) => ({
    action: 'read',
    resource: 'doc',
    conditions: { id, 'parent.name': 'b' },
  }));
  assert.deepEqual(await select((await decide({ attributes }, { permissions })).plan), [3]);
});

test('a rule whose cases multiply ends at the limit', async () => {
  let value = read('amount');
  for (let depth = 0; depth < 12; depth++)
    value = { if: [{ '<': [value, read('amount')] }, read('id'), 1, 2, 3] };
  await assert.rejects(planFor({ '<': [value, 5] }), { name: 'LimitError' });
});

test('a deny counts none of a list that is null', async () => {
  const urgent = { filter: [read('tags'), { '==': [{ var: '' }, 'urgent'] }] };
  const plan = await planFor({ '>': [{ length: urgent }, 1] }, 1);
  assert.match(toSql(plan, { dialect: 'postgres' }).sql, /^\(\("tags" IS NULL OR /);
});

test('the SQL is what a person would write', async () => {
  const written = async (...rule) =>
    toSql(await planFor(...rule), { dialect: 'postgres', table: 'doc', joins }).sql;
  assert.equal(await written({ orgId: { $in: [1, 2] } }), '("doc"."orgId" IN ($1::bigint, $2::bigint))');
  assert.equal(
    await written({ 'members.userId': '$CURRENT_USER' }, 1),
    '(NOT EXISTS (SELECT 1 FROM "doc_member" AS "gw_members" WHERE ("gw_members"."doc_id" = "doc"."id" AND ' +
      '"gw_members"."user_id"::text COLLATE "default" = $1::text)))',
  );
});

test('PostgreSQL answers from the indexes, GIN included', onPostgres, async (t) => {
  const { query } = await openDatabase(t, 'postgres');
  await query(`
    CREATE TABLE doc (id integer, name varchar(20), amount numeric, "dueAt" timestamptz, tags text[], meta jsonb);
    CREATE TABLE doc_member (doc_id integer, user_id text);
    CREATE INDEX by_name ON doc (name); CREATE INDEX by_lower ON doc (lower(name));
    CREATE INDEX by_amount ON doc (amount); CREATE INDEX by_due ON doc ("dueAt");
    CREATE INDEX by_tags ON doc USING gin (tags); CREATE INDEX by_meta ON doc USING gin (meta);
    CREATE INDEX by_user ON doc_member (user_id);
    SET enable_seqscan = off`);
  const rules = {
    by_name: { name: { $in: ['a', 'b'] } },
    by_lower: { '==': [{ lower: read('name') }, 'a'] },
    by_amount: { amount: { $lt: 0.1 } },
    by_due: { '<': [{ '+': [read('dueAt'), 86_400_000] }, '2030-01-01T12:00:00Z'] },
    by_tags: { in: [{ var: 'user.id' }, read('tags')] },
    by_meta: { 'meta.tier': 'gold' },
    by_user: { 'members.userId': '$CURRENT_USER' },
  };
  for (const [index, rule] of Object.entries(rules)) {
    const { sql, params } = toSql(await planFor(rule), { dialect: 'postgres', table: 'doc', joins });
    const steps = await query(`EXPLAIN SELECT * FROM doc WHERE ${sql}`, params);
    assert.match(
      steps.map((step) => step['QUERY PLAN']).join('\n'),
      new RegExp(`${index}.*\\n\\s*Index Cond`),
    );
  }
});

test("joins work in Drizzle's db.query, and a char(n) keeps its padding", onPostgres, async (t) => {
  const { url, query } = await openDocs(t, 'postgres');
  await query('ALTER TABLE doc ALTER name TYPE char(2)');
  const docs = pgTable('doc', { id: integer(), name: char({ length: 2 }), parentId: integer() });
  const members = pgTable('doc_member', { docId: integer(), userId: text() });
  const db = drizzle(url, { schema: { docs }, casing: 'snake_case' });
  defer(t, () => db.$client.end());
  const tables = {
    members: { table: members, on: { docId: 'id' } },
    parent: { table: docs, on: { id: 'parentId' } },
  };
  const found = async (rule) => {
    const where = toDrizzle(await planFor(rule), docs, { joins: tables });
    return (await db.query.docs.findMany({ where, orderBy: docs.id })).map(({ id }) => id);
  };
  assert.deepEqual(await found({ 'members.userId': 'v' }), [1]);
  assert.deepEqual(await found({ 'parent.name': 'a ' }), [2]);
  assert.deepEqual(await found({ name: 'a' }), []);
});

test('Prisma follows relations under other names, with or without the model', onPostgres, async (t) => {
  const { url } = await openDocs(t, 'postgres');
  const prisma = openPrisma(
    t,
    url,
    `model Doc {
      id Int @id
      name String?
      parent_id Int?
      parent Doc? @relation("tree", fields: [parent_id], references: [id])
      children Doc[] @relation("tree")
      people DocMember[]
      @@map("doc")
    }
    model DocMember {
      doc_id Int
      user_id String
      doc Doc @relation(fields: [doc_id], references: [id])
      @@id([doc_id, user_id])
      @@map("doc_member")
    }`,
  );
  const names = {
    columns: { members: 'people' },
    joins: { members: { columns: { userId: 'user_id' }, required: ['user_id'] } },
  };
  for (const options of [names, { ...names, model: prisma.doc }]) {
    const found = async (...rule) => prismaIds(prisma.doc, toPrisma(await planFor(...rule), options));
    assert.deepEqual(await found({ 'members.userId': 'v' }), [1]);
    assert.deepEqual(await found({ 'members.userId': 'v' }, 1), [2, 3, 4]);
    assert.deepEqual(await found({ all: [read('members'), { '==': [{ var: 'userId' }, 'u'] }] }), [2]);
    assert.deepEqual(await found({ members: { $size: 0 } }), [3, 4]);
    assert.deepEqual(await found({ 'parent.name': 'a' }), [2]);
    assert.deepEqual(await found({ 'parent.name': 'a' }, 1), [1, 3, 4]);
    await assert.rejects(found({ members: { $size: 2 } }), {
      name: 'UntranslatableError',
      message: /counts/,
    });
  }
});

test('faulty options and untranslatable rules are named', async () => {
  const plan = await planFor({ 'parent.name': 'a' });
  const refusals = [
    [{ joins }, /table.*"joins"/],
    [{ table: 'doc', joins: { parent: { table: 'doc', on: {} } } }, /joins\.parent\.on/],
    [{ table: 'doc', joins: { parent: { ...joins.parent, colums: {} } } }, /colums/],
    [{ columns: { 'parent.name': ['p', 'name'] } }, /name its table in "joins"/],
  ];
  for (const [options, message] of refusals)
    assert.throws(() => toSql(plan, { dialect: 'postgres', ...options }), { message });
  const regex = await planFor({ name: { $regex: 'a+' } }, 1);
  assert.throws(() => toSql(regex, { dialect: 'sqlite' }), {
    name: 'UntranslatableError',
    message: /!read:doc.*\$regex/,
  });
  const sealed = pgTable('doc', { name: customType({ dataType: () => 'text' })() });
  const byName = await planFor({ name: 'a' }, 1);
  assert.throws(() => toDrizzle(byName, sealed), { name: 'UntranslatableError', message: /PgCustomColumn/ });
});
