import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import fc from 'fast-check';
import { initAuthz, isUntranslatableError } from 'gatewright';
import { toDrizzle } from 'gatewright/drizzle';
import { toKysely } from 'gatewright/kysely';
import { toPrisma } from 'gatewright/prisma';
import { toSql } from 'gatewright/sql';
import { testOnDatabases } from '../../support/authz.mjs';
import { sample } from '../../support/seeded.mjs';
import { openDatabase } from '../database.mjs';
import { openKysely } from '../kysely.mjs';
import { openDrizzle, openPrisma, prismaIds } from '../posts.mjs';
import { asPrismaReads, declared, randomAttributes, randomFrom, randomRecord } from './models.mjs';
import { rulesFor, USER, USER_SCHEMA } from './rules.mjs';
import {
  createTables,
  createTypes,
  drizzleOptions,
  PRISMA_ENUM,
  prismaModels,
  sqlOptions,
} from './tables.mjs';

const [ROWS, CASES] = [40, 80];

const worlds = [];

async function worldOf(seed, index) {
  const random = randomFrom(seed);
  const attributes = randomAttributes(random);
  // Prisma cannot read an array that holds a NULL.
  const suitsPrisma = index % 4 < 2;
  const rows = Array.from({ length: ROWS }, (_, id) => ({
    id,
    ...randomRecord(random, attributes, !suitsPrisma),
  }));
  const prismaRows = rows.map((row) => asPrismaReads(row, attributes));
  const actions = Array.from({ length: CASES }, (_, at) => `action${at}`);
  const rules = actions.map(rulesFor(random, attributes));
  const strictDenies = index % 2 === 1;
  const doc = { actions, attributes: { id: 'integer', ...declared(attributes) } };
  const authz = initAuthz({ schema: { user: USER_SCHEMA, resources: { doc } }, strictDenies });
  await authz.apply({
    roles: [{ name: 'r', permissions: rules.flatMap(({ permissions }) => permissions) }],
    policies: rules.flatMap(({ policies }) => policies),
    assignments: [{ userId: USER.id, role: 'r' }],
  });
  const cases = [];
  for (const [at, action] of actions.entries()) {
    const request = { session: { user: USER }, action, resource: 'doc' };
    const allowedOf = async (records) => {
      const checks = records.map((row) =>
        authz.authorize({ ...request, resource: { type: 'doc', attributes: row } }),
      );
      return (await Promise.all(checks)).flatMap((isAllowed, id) => (isAllowed ? [id] : []));
    };
    cases.push({
      label: JSON.stringify({ world: index, strictDenies, ...rules[at] }),
      mayLeaveOut: rules[at].mayLeaveOut,
      plan: JSON.parse(JSON.stringify(await authz.filter(request))),
      allowed: await allowedOf(rows),
      allowedInPrisma: suitsPrisma && (await allowedOf(prismaRows)),
    });
  }
  await authz.close();
  return { table: `doc${index}`, attributes, rows, cases, suitsPrisma };
}

before(async () => {
  for (const [index, seed] of sample(6, fc.integer()).entries()) worlds.push(await worldOf(seed, index));
});

test('most cases allow some rows and refuse others', (t) => {
  const cases = worlds.flatMap((world) => world.cases);
  const partial = cases.filter(({ allowed }) => allowed.length > 0 && allowed.length < ROWS).length;
  t.diagnostic(
    `${partial} of ${cases.length}; ${cases.filter((it) => it.mayLeaveOut).length} may leave out rows`,
  );
  assert.ok(partial > cases.length * 0.7);
});

function targetsOn(t, database) {
  const { dialect, url } = database;
  const [drizzle, kysely] = [openDrizzle(t, database), openKysely(t, url, dialect)];
  const ids = (rows) => rows.map(({ id }) => id);
  const options = ({ table, attributes }) => ({ dialect, timeZone: 'UTC', ...sqlOptions(table, attributes) });
  const targets = {
    toSql: (world, plan) => database.ids(world.table, toSql(plan, options(world))),
    toKysely: (world, plan) =>
      kysely
        .selectFrom(world.table)
        .select('id')
        .where(toKysely(plan, options(world)))
        .orderBy('id')
        .execute()
        .then(ids),
    toDrizzle(world, plan) {
      const { table, joins } = drizzleOptions(world.table, world.attributes, dialect);
      return drizzle
        .select({ id: table.id })
        .from(table)
        .where(toDrizzle(plan, table, { joins }))
        .orderBy(table.id)
        .then(ids);
    },
  };
  if (dialect !== 'postgres') return targets;
  const models = worlds
    .filter((it) => it.suitsPrisma)
    .map(({ table, attributes }) => prismaModels(table, attributes));
  const prisma = openPrisma(t, url, [PRISMA_ENUM, ...models].join('\n'));
  return {
    ...targets,
    toPrisma: ({ table }, plan) => prismaIds(prisma[table], toPrisma(plan, { model: prisma[table] })),
  };
}

testOnDatabases('with a schema, filters select the rows that single checks allow', async (t, dialect) => {
  const database = await openDatabase(t, dialect);
  await createTypes(database);
  for (const { table, attributes, rows } of worlds)
    await createTables(
      database,
      table,
      attributes,
      rows.map((row) => [null, row]),
    );
  for (const [target, select] of Object.entries(targetsOn(t, database))) {
    await t.test(target, async (t) => {
      const isPrisma = target === 'toPrisma';
      const faults = [];
      let [asked, translated] = [0, 0];
      for (const world of worlds.filter(({ suitsPrisma }) => suitsPrisma || !isPrisma)) {
        for (const { label, plan, mayLeaveOut, ...checks } of world.cases) {
          const allowed = isPrisma ? checks.allowedInPrisma : checks.allowed;
          asked++;
          try {
            const selected = await select(world, plan);
            translated++;
            const extra = selected.filter((id) => !allowed.includes(id));
            const lost = mayLeaveOut ? [] : allowed.filter((id) => !selected.includes(id));
            if (extra.length + lost.length > 0) faults.push(`extra [${extra}], lost [${lost}]: ${label}`);
          } catch (error) {
            if (!isPrisma || !isUntranslatableError(error))
              faults.push(`${(error.cause ?? error).message.slice(-300)}: ${label}`);
          }
        }
      }
      t.diagnostic(`${translated} of ${asked} translated`);
      assert.equal(
        faults.length,
        0,
        faults
          .toSorted((a, b) => a.length - b.length)
          .slice(0, 10)
          .join('\n'),
      );
      assert.ok(translated > asked * 0.3);
    });
  }
});
