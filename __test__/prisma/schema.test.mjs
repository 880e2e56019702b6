import assert from 'node:assert/strict';
import { test } from 'node:test';
import { connectFor, createDatabase } from '../support/databases.mjs';
import { allModels, fiveModels } from '../support/prisma.mjs';
import { as, FIVE_TABLES, onPostgres, open, openApp } from './app.mjs';
import { migrationBetween } from './schema-engine.mjs';

/** All that `prisma migrate` compares: columns, indexes, constraints and sequences. */
async function shapeOf(query) {
  const rows = await query(`
    SELECT concat_ws(' ', table_name, column_name, udt_name, datetime_precision, character_maximum_length,
      is_nullable, column_default, collation_name) AS line FROM information_schema.columns WHERE table_schema = 'public'
    UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
    UNION ALL SELECT conname || ' ' || pg_get_constraintdef(oid) FROM pg_constraint
      WHERE connamespace = 'public'::regnamespace AND contype <> 'n'
    UNION ALL SELECT sequencename || ' ' || data_type FROM pg_sequences`);
  return rows.map(({ line }) => line).sort();
}

async function emptyDatabase(t) {
  const url = await createDatabase(t, 'postgres');
  return { url, query: (await connectFor(t, url)).query, authz: open(t, { db: url }) };
}

async function madeByPrisma(t, models) {
  const database = await emptyDatabase(t);
  await database.query(await migrationBetween(database.url, null, models));
  return database;
}

test('the shipped models are the tables that migrate() creates', onPostgres, async (t) => {
  const ours = await emptyDatabase(t);
  await ours.authz.migrate();
  const withoutUser = allModels().replace(/model User \{[^}]*\}|^ +user User .*$/gm, '');
  const theirs = await madeByPrisma(t, withoutUser);
  const shape = await shapeOf(ours.query);
  assert.ok(shape.some((line) => line.startsWith('GatewrightAssignment expiresAt')));
  assert.deepEqual(await shapeOf(theirs.query), shape);
});

test(
  "either tool takes an app's five tables to the same shape, and the other then changes none",
  onPostgres,
  async (t) => {
    const [ours, theirs] = [await emptyDatabase(t), await emptyDatabase(t)];
    await ours.query(FIVE_TABLES);
    await ours.authz.migrate();

    await theirs.query(FIVE_TABLES);
    const migration = await migrationBetween(theirs.url, fiveModels(), allModels());
    assert.doesNotMatch(migration, /DROP|ALTER TABLE "(?!Gatewright)/);
    await theirs.query(migration);

    const expected = await shapeOf((await madeByPrisma(t, allModels())).query);
    assert.deepEqual(await shapeOf(ours.query), expected);
    assert.deepEqual(await shapeOf(theirs.query), expected);

    await theirs.authz.grantUserPermission({ userId: 'u-none', permission: 'read:post' });
    await theirs.authz.migrate();
    assert.deepEqual(await shapeOf(theirs.query), expected);
    assert.equal(await theirs.authz.authorize(as('u-none'), 'read', 'post'), true);
  },
);

test("after migrate(), the app's own writes to the five tables still work", onPostgres, async (t) => {
  const { prisma, native } = await openApp(t, fiveModels());
  await native.migrate();
  const may = (action) => native.authorize(as('u-new'), action, 'invoice', { abacMode: 'combined' });

  await prisma.user.create({ data: { id: 'u-new', email: 'new@example.com' } });
  const role = await prisma.role.create({
    data: {
      name: 'clerk',
      permissions: { create: { permission: { create: { action: 'pay', resource: 'invoice' } } } },
      userRoles: { create: { userId: 'u-new' } },
    },
  });
  assert.equal(await may('pay'), true);

  await prisma.permission.updateMany({ where: { action: 'pay' }, data: { action: 'send' } });
  assert.deepEqual([await may('pay'), await may('send')], [false, true]);

  const freeze = { name: 'freeze', effect: 'deny', actions: ['send'], conditions: true };
  await prisma.policy.upsert({ where: { name: 'freeze' }, create: freeze, update: {} });
  assert.equal(await may('send'), false);
  await prisma.policy.delete({ where: { name: 'freeze' } });
  assert.equal(await may('send'), true);

  // The new tables refer to the role, and must not stand in the way of deleting it.
  await native.updateRole('clerk', {
    parentRoles: ['viewer'],
    permissions: [{ action: 'send', resource: 'invoice', fields: ['to'] }],
  });
  await native.assignRole({ userId: 'u-new', role: 'clerk', organizationId: 'acme' });
  await prisma.role.update({ where: { id: role.id }, data: { name: 'cashier' } });
  assert.equal(await native.hasRole(as('u-new'), 'cashier', 'acme'), true);
  await prisma.$transaction([
    prisma.role.delete({ where: { id: role.id } }),
    prisma.user.delete({ where: { id: 'u-viewer' } }),
  ]);
  assert.deepEqual([await may('read'), await native.getUserRoles('u-new', 'acme')], [false, []]);
  assert.deepEqual(await native.getUserRoles('u-viewer'), []);
});
