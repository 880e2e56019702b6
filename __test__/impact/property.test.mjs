// `impact` against the engine's own decisions before and after `apply`.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { initAuthz } from 'gatewright';
import { holds } from '../support/seeded.mjs';

const NOW = Date.UTC(2030, 0, 1);
const USERS = ['u', 'v', 'w'];
const PLACES = [null, 'a', 'b'];
const OWNERS = { guest: null, staff: null, boss: null, local: 'a' };
const NAMES = Object.keys(OWNERS);
const REQUESTS = ['read', 'edit'].flatMap((action) =>
  ['doc', 'doc:x', 'doc:y', 'img:x', 'doc:x:y'].map((resource) => ({ action, resource })),
);

const one = (...values) => fc.constantFrom(...values);

function documents(limits) {
  const permission = fc
    .tuple(
      one('', '', '!'),
      one('read', 'edit', '*'),
      one('doc', 'doc:x', 'doc:*', '*:x', 'doc:**', '*'),
      limits,
    )
    .map(([sign, action, resource, more]) => ({ action: sign + action, resource, ...more }));
  const role = (name, at) =>
    fc.record({
      name: one(name),
      organizationId: one(OWNERS[name]),
      permissions: fc.array(permission, { maxLength: 3 }),
      parentRoles: fc.subarray(NAMES.slice(0, at)),
      active: one(true, true, true, false),
    });
  const held = {
    userId: one(...USERS),
    organizationId: one(...PLACES),
    expiresAt: one(null, null, NOW, NOW + 1),
  };
  const distinct = (entry, maxLength) =>
    fc.uniqueArray(entry, { maxLength, selector: (it) => JSON.stringify({ ...it, expiresAt: null }) });
  const assignment = fc
    .record({ ...held, role: one(...NAMES) })
    .map((it) => ({ ...it, organizationId: OWNERS[it.role] ?? it.organizationId }));
  return fc.record({
    roles: fc.tuple(...NAMES.map(role)),
    assignments: distinct(assignment, 7),
    grants: distinct(fc.record({ ...held, permission }), 3),
  });
}

function matches(pattern, { action, resource }) {
  const [verb, ...segments] = pattern.split(':');
  const wild = { '*': segments.length === 1 ? '.+' : '[^:]+', '**': '.+' };
  const expression = new RegExp(`^${segments.map((it) => wild[it] ?? it).join(':')}$`);
  return (verb === '*' || verb === action) && expression.test(resource);
}

/** Calls `judge` for each request and direction, with whether the decision turned and the entries that speak of it. */
function compare(runs, limits, records, judge) {
  const drawn = [documents(limits), documents(limits), fc.subarray(NAMES), fc.boolean()];
  const property = fc.asyncProperty(
    ...drawn,
    one('strict', 'hybrid', 'shared'),
    async (first, second, edited, prune, isolationLevel) => {
      const authz = initAuthz({ clock: () => NOW, publicRole: 'guest', multiTenancy: { isolationLevel } });
      try {
        const roles = second.roles.map((role, at) => (edited.includes(role.name) ? role : first.roles[at]));
        const next = { ...second, roles };
        const placesOf = (user) =>
          new Set([
            null,
            ...[first, second]
              .flatMap((it) => [...it.assignments, ...it.grants])
              .filter((it) => it.userId === user)
              .map((it) => it.organizationId),
          ]);
        const questions = [null, ...USERS].flatMap((user) =>
          [...placesOf(user)].flatMap((place) =>
            REQUESTS.flatMap((request) => records.map((record) => ({ user, place, request, record }))),
          ),
        );
        const decide = () =>
          Promise.all(
            questions.map(({ user, place, request, record }) =>
              authz.authorize({
                session: user && { user: { id: user } },
                action: request.action,
                resource: { type: request.resource, attributes: record },
                organizationId: place ?? undefined,
              }),
            ),
          );
        await authz.apply(first);
        const before = await decide();
        const impact = await authz.impact(next, { prune });
        await authz.apply(next, { prune, ifRevision: impact.revision });
        const after = await decide();
        questions.forEach(({ user, place, request }, at) => {
          const speaks = (entry) =>
            entry.organizationId === place &&
            (user ? entry.users.includes(user) : entry.anonymous) &&
            matches(entry.permission, request) &&
            !entry.except.some((pattern) => matches(pattern, request));
          const label = JSON.stringify(questions[at]);
          judge(!before[at] && after[at], impact.gains.filter(speaks), `gain of ${label}`);
          judge(before[at] && !after[at], impact.losses.filter(speaks), `loss of ${label}`);
        });
      } finally {
        await authz.close();
      }
    },
  );
  return holds(runs, property);
}

test('impact is exactly the difference between decisions before and after apply', async () => {
  let turns = 0;
  await compare(80, one({}), [{}], (turned, entries, label) => {
    turns += turned;
    assert.equal(entries.length > 0, turned, label);
    assert.ok(
      entries.every((entry) => !entry.conditional),
      label,
    );
  });
  assert.ok(turns > 500, `only ${turns} decisions turned`);
});

test('with conditions no change is missed, and an unconditional entry holds for every record', () =>
  compare(
    40,
    one({}, {}, { conditions: { level: 1 } }, { conditions: { level: 2 } }),
    [{ level: 1 }, { level: 2 }, { level: 3 }],
    (turned, entries, label) =>
      assert.ok(turned ? entries.length > 0 : entries.every((entry) => entry.conditional), label),
  ));
