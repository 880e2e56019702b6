// Checks against the model, over random schemas and graphs.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { initAuthz } from 'gatewright';
import { as, open, testOnDatabases } from '../support/authz.mjs';
import { createDatabase } from '../support/databases.mjs';
import { holds } from '../support/seeded.mjs';
import {
  IDS,
  LAX_SCHEMA,
  ORGANIZATIONS,
  RELATIONS,
  TYPES,
  USERS,
  relationsOf,
  schemaOf,
  worlds,
} from './model.mjs';

const RUNS = { sqlite: 40, postgres: 12, mysql: 6 };
const CACHES = [{}, {}, { enabled: false }, { relationships: { maxSize: 12 } }];
const TARGETS = TYPES.flatMap((type) =>
  IDS.flatMap((id) => RELATIONS.map((action) => ({ action, resource: { type, id } }))),
);

/** Users who never ask. They make objects too large to be read ahead whole. */
const crowd = (size) =>
  TYPES.flatMap((type) =>
    Array.from({ length: size }, (_, n) => ({
      subject: `user:extra${n}`,
      relation: RELATIONS[n % 3],
      object: `${type}:1`,
    })),
  );

async function assertChecks(authz, world, tally) {
  for (const organizationId of ORGANIZATIONS.slice(0, 2)) {
    for (const userId of USERS) {
      const has = relationsOf(world, userId, organizationId);
      const requests = TARGETS.map((target) => ({ session: as(userId), organizationId, ...target }));
      const expected = TARGETS.map(({ action, resource }) => has(resource.type, resource.id, action));
      // The first is alone, so that it has to find its own way.
      assert.equal(await authz.authorize(requests.at(-1)), expected.at(-1));
      assert.deepEqual(await authz.authorizeMany(requests), expected, `${userId} in ${organizationId}`);
      for (const allowed of expected) tally[allowed]++;
    }
  }
}

testOnDatabases('checks agree with the model, before and after an edit', async (t, dialect) => {
  const db = await createDatabase(t, dialect);
  const writer = open(t, { db, schema: LAX_SCHEMA });
  await writer.migrate();
  await writer.relate(crowd(20));
  const tally = { true: 0, false: 0 };
  const agrees = async (world, cache) => {
    await writer.relate(world.rows);
    const authz = initAuthz({
      db,
      cache,
      schema: schemaOf(world),
      multiTenancy: { isolationLevel: world.isolationLevel },
    });
    try {
      await assertChecks(authz, world, tally);
      await authz.unrelate(world.rows.slice(0, 8));
      await assertChecks(authz, { ...world, rows: world.rows.slice(8) }, tally);
    } finally {
      await authz.close();
      await writer.unrelate(world.rows);
    }
  };
  await holds(RUNS[dialect], fc.asyncProperty(worlds, fc.constantFrom(...CACHES), agrees));
  assert.ok(tally.true > tally.false / 10, `too few checks are allowed: ${JSON.stringify(tally)}`);
});
