import assert from 'node:assert/strict';
import { test } from 'node:test';
import { and, eq, gt } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/libsql';
import { alias, blob, integer, sqliteTable, text } from 'drizzle-orm/sqlite-core';
import { toDrizzle } from 'gatewright/drizzle';
import { defer } from '../support/databases.mjs';
import { allow, decide, deny } from './database.mjs';

const teams = sqliteTable('team', { id: integer().primaryKey(), name: text() });

const posts = sqliteTable('post', {
  id: integer().primaryKey(),
  authorId: text(),
  teamId: integer(),
  at: integer({ mode: 'timestamp' }),
  image: blob(),
});

const planFor = async (rules) => (await decide(rules)).plan;

const idsOf = async (query) => (await query).map(({ id }) => id);

test('toDrizzle', async (t) => {
  const db = drizzle(':memory:', { schema: { posts }, casing: 'snake_case' });
  defer(t, () => db.$client.close());
  await db.$client.executeMultiple(`
    CREATE TABLE team (id integer, name text); INSERT INTO team VALUES (0, 'red'), (1, 'blue');
    CREATE TABLE post (id integer, author_id text, team_id integer, at integer, image blob)`);
  const row = (id) => ({ id, authorId: id === 3 ? 'bob' : 'acme', teamId: id % 2, at: new Date(id * 1000) });
  await db.insert(posts).values([1, 2, 3, 4, 5, 6].map(row));
  const own = await planFor(allow({ ownerId: '$CURRENT_USER' }));
  const columns = { ownerId: 'authorId' };

  await t.test("composes with the caller's conditions and paging", async () => {
    const where = and(gt(posts.id, 1), toDrizzle(own, posts, { columns }));
    assert.deepEqual(
      await idsOf(db.select().from(posts).where(where).orderBy(posts.id).limit(2).offset(1)),
      [4, 5],
    );
    assert.deepEqual(await idsOf(db.query.posts.findMany({ where, orderBy: posts.id, limit: 2 })), [2, 4]);
  });

  await t.test('reads an alias and a joined column', async () => {
    const p = alias(posts, 'p');
    const plan = await planFor(allow({ 'team.name': 'blue', ownerId: 'acme', organizationId: null }));
    const where = toDrizzle(plan, p, {
      columns: { ...columns, 'team.name': teams.name, organizationId: null },
    });
    const query = db.select({ id: p.id }).from(p).innerJoin(teams, eq(teams.id, p.teamId));
    assert.deepEqual(await idsOf(query.where(where).orderBy(p.id)), [1, 5]);
  });

  await t.test('knows a timestamp in seconds', async () => {
    const plan = await planFor(allow({ at: { $gte: '$DATE:1970-01-01T00:00:04.001Z' } }));
    assert.deepEqual(await idsOf(db.select().from(posts).where(toDrizzle(plan, posts))), [5, 6]);
  });

  await t.test('limits an update', async () => {
    const updated = db
      .update(posts)
      .set({ teamId: 9 })
      .where(toDrizzle(own, posts, { columns }));
    assert.deepEqual(await idsOf(updated.returning()), [1, 2, 4, 5, 6]);
  });
});

test('toDrizzle names the rule for a column that it lacks or cannot read', async () => {
  const refusals = [
    [deny({ ownerId: 'x' }), /"!read:post".*no column holds "ownerId"/],
    [deny({ constructor: 'x' }), /no column holds "constructor"/],
    [allow({ image: 'x' }), /"read:post".*"image" is a SQLiteBlob/],
  ];
  for (const [rules, message] of refusals) {
    const plan = await planFor(rules);
    assert.throws(() => toDrizzle(plan, posts), { code: 'UNTRANSLATABLE', message });
  }
});

test('toDrizzle refuses bad arguments', () => {
  const plan = { kind: 'all' };
  assert.throws(() => toDrizzle(plan, {}), { code: 'VALIDATION', message: /pgTable/ });
  assert.throws(() => toDrizzle(plan, posts, { dialect: 'sqlite' }), {
    code: 'VALIDATION',
    message: /dialect/,
  });
  assert.throws(() => toDrizzle(plan, posts, { columns: { ownerId: 'author_id' } }), {
    message: /a key of the table/,
  });
});
