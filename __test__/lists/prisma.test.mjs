import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toPrisma } from 'gatewright/prisma';
import { skipWithout } from '../support/databases.mjs';
import { allow, allowPolicy, attribute, decide, deny, denyPolicy, openDatabase } from './database.mjs';
import { openPosts, openPrisma, prismaIds, ROWS, UUID } from './posts.mjs';

const planFor = async (rules) => (await decide(rules)).plan;

test('toPrisma on PostgreSQL', { skip: skipWithout('postgres') }, async (t) => {
  const { prisma } = await openPosts(t, 'postgres');
  const model = prisma.post;

  await t.test('ordinary rules need no options', async () => {
    const ordinary = [
      { permissions: ['read:post'] },
      allow({ ownerId: '$CURRENT_USER' }),
      allow({ status: { $in: ['open', 'done'] }, published: true }),
      deny({ status: 'open' }),
      allow({ token: UUID }),
      allow({ score: { $lt: 1.5 }, rating: { $gt: 0.05 } }),
      deny({ createdAt: { $gt: '$DATE:2024-05-01T12:00:00Z' } }),
      allowPolicy({ in: ['%', attribute('title')] }),
      deny({ tags: { $all: ['a'] } }),
    ];
    for (const rules of ordinary) {
      const { plan, allowed } = await decide(rules, ROWS);
      assert.ok(allowed.length > 0);
      assert.deepEqual(await prismaIds(model, toPrisma(plan)), allowed, JSON.stringify(rules));
    }
  });

  await t.test('a required field is not tested for null once it is known', async () => {
    const { plan, allowed } = await decide(deny({ title: 'a' }), ROWS);
    await assert.rejects(prismaIds(model, toPrisma(plan)), { name: 'PrismaClientValidationError' });
    assert.deepEqual(await prismaIds(model, toPrisma(plan, { required: ['title'] })), allowed);
    assert.deepEqual(await prismaIds(model, toPrisma(plan, { model })), allowed);
  });

  await t.test(
    "composes with the caller's conditions and paging, in a transaction or an extension",
    async () => {
      const { plan, allowed } = await decide(allow({ ownerId: '$CURRENT_USER' }), ROWS);
      const page = async ({ post }) => {
        const where = { ...toPrisma(plan, { model: post }), id: { gt: allowed[0] }, ownerId: { not: null } };
        return (await post.findMany({ where, orderBy: { id: 'asc' }, skip: 1, take: 2 })).map(({ id }) => id);
      };
      assert.deepEqual(await prisma.$transaction(page), allowed.slice(2, 4));
      assert.deepEqual(await page(prisma.$extends({})), allowed.slice(2, 4));
    },
  );

  await t.test("a plan of all rows stays so inside the caller's OR", async () => {
    const where = toPrisma(await planFor({ permissions: ['read:post'] }), { model });
    assert.equal(await model.count({ where: { OR: [where, { id: 1 }] } }), ROWS.length);
  });

  await t.test('attributes map to other fields, or to none', async () => {
    const plan = await planFor(allow({ 'author.id': 'acme', deletedAt: null }));
    const { allowed } = await decide(allow({ ownerId: 'acme' }), ROWS);
    const columns = { 'author.id': 'ownerId', deletedAt: null };
    assert.deepEqual(await prismaIds(model, toPrisma(plan, { model, columns })), allowed);
  });

  await t.test('what Prisma cannot express names its rule', async () => {
    const refusals = [
      [allow({ title: { $lt: 'b' } }), { model }, /"read:post".*ordered by its collation/],
      [denyPolicy({ '<': [attribute('title'), 5] }), { model }, /"hidden".*compare as a number/],
      [allow({ tags: { $size: 2 } }), { model }, /whether one is empty/],
      [allowPolicy({ '===': [attribute('title'), attribute('status')] }), { model }, /may equal a field/],
      [deny({ secret: 1 }), { model }, /no column holds "secret"/],
      [allowPolicy({ '<': [attribute('score'), attribute('teamId')] }), {}, /needs "model"/],
      [allowPolicy({ '===': [attribute('__proto__'), 1] }), {}, /no column holds "__proto__"/],
      [allow({ OR: 1 }), {}, /no column holds "OR"/],
    ];
    for (const [rules, options, message] of refusals) {
      const plan = await planFor(rules);
      assert.throws(() => toPrisma(plan, options), { code: 'UNTRANSLATABLE', message });
    }
  });
});

test(
  'toPrisma with days, decimals, big integers and NULL lists',
  { skip: skipWithout('postgres') },
  async (t) => {
    const database = await openDatabase(t, 'postgres');
    await database.query(`CREATE TABLE "Bill" (number int, due date, total numeric, payer bigint, tags text[], name text COLLATE "C");
    INSERT INTO "Bill" VALUES (1, '2024-05-01', 5.10, 9007199254740993, NULL, 'B'),
      (2, '2024-05-02', 5, 9007199254740992, '{}', 'a'), (3, NULL, NULL, NULL, '{a}', NULL)`);
    const { bill } = openPrisma(
      t,
      database.url,
      `model Bill {
    id Int @id @map("number")
    due DateTime? @db.Date
    total Decimal?
    payer BigInt?
    tags String[]
    name String?
  }`,
    );
    const rows = await bill.findMany({ orderBy: { id: 'asc' } });
    const conditions = [
      { due: { $gte: '$DATE:2024-05-01T12:00:00Z' } },
      { due: { $lt: '$DATE:2024-05-01T12:00:00Z' } },
      { total: { $gt: 5 } },
      { total: 5 },
      { payer: '$CURRENT_USER' },
      { tags: { $size: 0 } },
      { tags: 'a' },
      { tags: null },
      { name: { $lt: 'a' } },
    ];
    for (const rules of conditions.flatMap((condition) => [allow(condition), deny(condition)])) {
      const { plan, allowed } = await decide(rules, rows, '9007199254740993');
      const where = toPrisma(plan, { model: bill, binaryCollation: ['name'] });
      assert.deepEqual(await prismaIds(bill, where), allowed, JSON.stringify(rules));
    }
  },
);

test('toPrisma does not take NaN for a large number', { skip: skipWithout('postgres') }, async (t) => {
  const { url, query } = await openDatabase(t, 'postgres');
  await query(`CREATE TABLE "Reading" (id int PRIMARY KEY, level float8, cost numeric);
    INSERT INTO "Reading" VALUES (1, 0, 0), (2, 9, 9), (3, 'NaN', 'NaN')`);
  const { reading } = openPrisma(t, url, 'model Reading {\n id Int @id\n level Float\n cost Decimal\n}');
  const rules = [
    allow({ level: { $gt: 5 } }),
    allow({ cost: { $gte: 5 } }),
    allow({ level: { $not: { $lt: 5 } } }),
    allowPolicy({ '!!': [attribute('level')] }),
  ];
  for (const each of rules) {
    const { plan, allowed } = await decide(
      each,
      [0, 9, NaN].map((level, at) => ({ id: at + 1, level, cost: String(level) })),
    );
    assert.deepEqual(allowed, [2], JSON.stringify(each));
    assert.deepEqual(
      await prismaIds(reading, toPrisma(plan, { model: reading })),
      allowed,
      JSON.stringify(each),
    );
  }
});

test(
  "toPrisma never matches ACME for acme under MySQL's default collation",
  { skip: skipWithout('mysql') },
  async (t) => {
    const { prisma, query } = await openPosts(t, 'mysql');
    await query('ALTER TABLE post MODIFY author_id varchar(40)');
    const plan = await planFor(allow({ ownerId: '$CURRENT_USER' }));
    assert.throws(() => toPrisma(plan, { model: prisma.post }), {
      code: 'UNTRANSLATABLE',
      message: /binaryCollation/,
    });
    assert.deepEqual(await prismaIds(prisma.post, toPrisma(plan)), []);
  },
);

test('toPrisma refuses bad options', () => {
  const refusals = [
    [{ dialect: 'postgres' }, /options.dialect is not an option/],
    [{ model: {} }, /such as prisma.post/],
    [{ required: 'title' }, /options.required/],
    [{ columns: { ownerId: 'author.id' } }, /options.columns.ownerId/],
  ];
  for (const [options, message] of refusals) {
    assert.throws(() => toPrisma({ kind: 'all' }, options), { code: 'VALIDATION', message });
  }
});
