import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { initAuthz, isUntranslatableError } from 'gatewright';
import { DIALECTS, skipWithout } from '../support/databases.mjs';
import { allowedIds } from './database.mjs';
import { openPosts, ROWS } from './posts.mjs';
import { documentOf, sampleWorlds } from './worlds.mjs';

const cases = [];

before(async () => {
  for (const world of sampleWorlds(225)) {
    const authz = initAuthz(world.config);
    await authz.apply(documentOf(world));
    const { userId, organizationId } = world;
    const request = { session: { user: { id: userId } }, action: 'read', resource: 'post', organizationId };
    cases.push({
      label: JSON.stringify(world),
      plan: JSON.parse(JSON.stringify(await authz.filter(request))),
      allowed: await allowedIds(authz, request, ROWS),
      kept: (await authz.filterRecords(request, ROWS)).map(({ id }) => id),
    });
    await authz.close();
  }
});

const isPartial = ({ allowed }) => allowed.length > 0 && allowed.length < ROWS.length;

test('most cases allow some rows and refuse others', (t) => {
  const partial = cases.filter(isPartial).length;
  t.diagnostic(`${partial} of ${cases.length}`);
  assert.ok(partial > cases.length * 0.6);
});

test('filterRecords keeps the rows that single checks allow', () => {
  for (const { label, allowed, kept } of cases) assert.deepEqual(kept, allowed, label);
});

// Prisma cannot compare text exactly where the collation ignores case, nor search a JSON list.
const LEAST_TRANSLATED_BY_PRISMA = { postgres: 0.6, mysql: 0.1, sqlite: 0.2 };

/** Where a database does not tell how a column is read, a filter may leave out a row, and may never add one. */
function mayLeaveOut(target, dialect, plan) {
  const reads = (name) => JSON.stringify(plan).includes(`"${name}"`);
  if (target === 'barePrisma') return dialect !== 'postgres';
  if (dialect !== 'sqlite') return false;
  return target === 'sql' ? reads('tags') || reads('createdAt') : target === 'prisma' && reads('status');
}

for (const dialect of DIALECTS) {
  test(
    `filters select the rows that single checks allow on ${dialect}`,
    { skip: skipWithout(dialect) },
    async (t) => {
      const { targets } = await openPosts(t, dialect);
      for (const [target, select] of Object.entries(targets)) {
        await t.test(target, async (t) => {
          let translated = 0;
          for (const { label, plan, allowed } of cases) {
            const selected = await select(plan).catch((error) => {
              if (target === 'prisma' && isUntranslatableError(error)) return null;
              if (target === 'barePrisma' && /^(Untranslatable|PrismaClient)/.test(error.name)) return null;
              throw new Error(label, { cause: error });
            });
            if (!selected) continue;
            translated++;
            const expected = mayLeaveOut(target, dialect, plan)
              ? allowed.filter((id) => selected.includes(id))
              : allowed;
            assert.deepEqual(selected, expected, label);
          }
          t.diagnostic(`${translated} of ${cases.length} translated`);
          const share = { prisma: LEAST_TRANSLATED_BY_PRISMA[dialect], barePrisma: 0.05 }[target] ?? 1;
          assert.ok(translated >= cases.length * share);
        });
      }
    },
  );

  test(
    `Drizzle and Prisma read the rows that were checked on ${dialect}`,
    { skip: skipWithout(dialect) },
    async (t) => {
      const { drizzle, table, prisma } = await openPosts(t, dialect);
      assert.deepEqual(await drizzle.select().from(table).orderBy(table.id), ROWS);
      assert.deepEqual(await prisma.post.findMany({ orderBy: { id: 'asc' } }), ROWS);
    },
  );
}
