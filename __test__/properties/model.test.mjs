import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { initAuthz } from 'gatewright';
import { openOn, testOnDatabases } from '../support/authz.mjs';
import { createDatabase } from '../support/databases.mjs';
import { holds } from '../support/seeded.mjs';
import { edit, emptyWorld, perform, request, toCheck } from './edits.mjs';
import { decide, holdings } from './model.mjs';

const many = (arbitrary, length) => fc.array(arbitrary, { minLength: length, maxLength: length });
const settings = fc.record({
  isolationLevel: fc.constantFrom('strict', 'hybrid', 'shared'),
  policiesOverrideDeny: fc.boolean(),
});
const step = fc.record({ edit: edit(), wait: fc.constantFrom(0, 0, 1, 9) });

testOnDatabases('random edits and checks agree with the model, cached and uncached', async (t, dialect) => {
  const db = await createDatabase(t, dialect);
  // The real clock's seam, so that remembered answers are tested too.
  let world = emptyWorld(Date.now());
  t.mock.method(Date, 'now', () => world.now);
  const reasons = new Set();

  await holds(
    dialect === 'sqlite' ? 15 : 6,
    fc.asyncProperty(
      settings,
      many(step, 40),
      many(request(), 12),
      async ({ isolationLevel, policiesOverrideDeny }, steps, requests) => {
        const config = { db, policiesOverrideDeny, multiTenancy: { isolationLevel } };
        const [cached, uncached] = [initAuthz(config), initAuthz({ ...config, cache: { enabled: false } })];
        try {
          await cached.migrate();
          await cached.apply({}, { prune: true });
          world = emptyWorld(world.now);
          for (const { edit, wait } of steps) {
            await perform(world, cached, edit);
            for (const elapsed of [0, wait]) {
              world.now += elapsed;
              const now = { isolationLevel, policiesOverrideDeny, now: world.now };
              const expected = requests.map((asked) => decide(world, asked, now));
              for (const authz of [cached, uncached]) {
                const results = await Promise.all(
                  requests.map((asked) => authz.authorizeWithResult(toCheck(asked))),
                );
                assert.deepEqual(
                  results.map((result) => result.reason),
                  expected,
                );
              }
              const [first] = requests;
              assert.equal((await cached.explain(toCheck(first))).reason, expected[0]);
              const names = (roles) => new Set(roles.map((role) => role.name));
              assert.deepEqual(
                names(await cached.getUserRoles(first.userId, first.organizationId)),
                names(holdings(world, first, now).roles),
              );
              expected.forEach((reason) => reasons.add(reason));
            }
          }
        } finally {
          await Promise.all([cached.close(), uncached.close()]);
        }
      },
    ),
  );
  assert.equal(reasons.size, 4);
});

test('under strict, nothing done inside one tenant changes a decision outside it', async (t) => {
  const authz = await openOn(t, 'sqlite', { cache: { enabled: false } });
  let allowed = 0;
  await holds(
    20,
    fc.asyncProperty(
      many(edit(), 30),
      many(edit('a'), 15),
      many(request(fc.constantFrom(null, 'b')), 40),
      async (setUp, inside, requests) => {
        await authz.apply({}, { prune: true });
        // Far ahead, so that nothing expires meanwhile.
        const world = emptyWorld(Date.now() + 1e9);
        const decisions = () =>
          Promise.all(requests.map((asked) => authz.authorizeWithResult(toCheck(asked))));
        for (const step of setUp) await perform(world, authz, step);
        const before = await decisions();
        allowed += before.filter((decision) => decision.allowed).length;
        for (const step of inside) {
          await perform(world, authz, step);
          assert.deepEqual(await decisions(), before);
        }
      },
    ),
  );
  assert.ok(allowed > 50, `only ${allowed} decisions were allows`);
});
