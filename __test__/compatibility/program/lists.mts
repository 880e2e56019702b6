import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { SQLiteSyncDialect, integer, sqliteTable, text } from 'drizzle-orm/sqlite-core';
import type { FilterPlan, Leaf, Operand, Operator, Predicate, Test, ValueTest } from 'gatewright';
import { toDrizzle } from 'gatewright/drizzle';
import type {
  ColumnType as DrizzleType,
  DrizzleOptions,
  FilterPlan as DrizzlePlan,
} from 'gatewright/drizzle';
import { toSql } from 'gatewright/sql';
import type { ColumnType, FilterPlan as SqlPlan, SqlFilter, SqlOptions, SqlParam } from 'gatewright/sql';
import Database from 'libsql';
import { ann, holding } from './support.mjs';

const request = { session: ann, action: 'read', resource: 'post', organizationId: 'acme' };
const permissions = [
  { action: 'read', resource: 'post', scope: 'own', conditions: { score: { $gt: 1 } } } as const,
];

function select(where: string, params: unknown[]): unknown[] {
  const database = new Database(':memory:');
  database.exec(`CREATE TABLE post (id INTEGER, author TEXT, score INTEGER);
    INSERT INTO post VALUES (1, 'ann', 1), (2, 'ann', 2), (3, 'bob', 3)`);
  const ids = database.prepare(`SELECT id FROM post WHERE ${where}`).raw().all(params).flat();
  database.close();
  return ids;
}

export async function sql(t: TestContext) {
  const plan: SqlPlan = await (await holding(t, permissions)).filter(request);
  const score: ColumnType = 'integer';
  const options: SqlOptions = {
    dialect: 'sqlite',
    table: 'post',
    columns: { ownerId: 'author', score: ['post', 'score'], organizationId: null },
    types: { score },
  };
  const filter: SqlFilter = toSql(plan, options);
  const params: SqlParam[] = filter.params;
  assert.deepEqual(select(filter.sql, params), [2]);
  assert.match(toSql(plan, { ...options, dialect: 'mysql' }).sql, /`post`\.`author`/);
  const shifted = toSql(plan, { ...options, dialect: 'postgres', firstParam: 5 }).sql;
  assert.equal(Math.min(...Array.from(shifted.matchAll(/\$(\d+)/g), ([, n]) => Number(n))), 5);
}

export async function drizzle(t: TestContext) {
  const plan: DrizzlePlan = await (await holding(t, permissions)).filter(request);
  const posts = sqliteTable('post', { id: integer(), author: text(), points: integer('score') });
  const score: DrizzleType = 'number';
  const options: DrizzleOptions = {
    columns: { ownerId: 'author', score: posts.points, organizationId: null },
    types: { score },
  };
  const query = new SQLiteSyncDialect().sqlToQuery(toDrizzle(plan, posts, options));
  assert.deepEqual(select(query.sql, query.params), [2]);
}

export async function plansAndRecords(t: TestContext) {
  const value: Operand = { type: 'number', value: 2 };
  const operator: Operator = 'lt';
  const comparison: ValueTest = {
    op: 'compare',
    attribute: 'score',
    operator,
    value,
    spread: false,
    coerce: false,
  };
  const leaf: Leaf = { ...(comparison satisfies Test), rule: 'by hand' };
  const where: Predicate = { op: 'and', of: [{ op: 'not', of: leaf }] };
  const plan: FilterPlan = { kind: 'some', where };
  const filter = toSql(plan, { dialect: 'sqlite' });
  assert.deepEqual(select(filter.sql, filter.params), [2, 3]);

  const authz = await holding(t, [...permissions, 'list:post']);
  assert.equal((await authz.filter(ann, 'list', 'post')).kind, 'all');
  assert.equal((await authz.filter(ann, 'burn', 'post')).kind, 'none');
  const rows = [1, 2].map((score) => ({ ownerId: 'ann', organizationId: 'acme', score }));
  assert.deepEqual(await authz.filterRecords(request, rows), [rows[1]]);
}
