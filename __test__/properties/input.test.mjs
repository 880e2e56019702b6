// Whatever is passed, a call ends in an answer or in one of our typed errors, never in an internal fault.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { initAuthz, isAuthzError, permissionsFromPaths } from 'gatewright';
import { as, holding } from '../support/authz.mjs';
import { holds } from '../support/seeded.mjs';

const KEYS =
  'name permissions parentRoles action resource conditions fields scope userId role expiresAt effect roles var and $in $regex type user id a';
const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom('\ud800', '\0', ':', '*', '!', '$', '.', 'r') }),
  fc.constantFrom('r', 'allow', 'a:b'),
);
const anything = fc.anything({
  key: fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...KEYS.split(' ')) }, text),
  values: [
    text,
    fc.double(),
    fc.integer(),
    fc.boolean(),
    fc.constantFrom(null, undefined, Symbol('s'), () => {}, /a/y),
  ],
  maxDepth: 3,
  withBigInt: true,
  withDate: true,
  withMap: true,
  withNullPrototype: true,
  withSparseArray: true,
});

async function endsWell(call) {
  try {
    await call();
  } catch (error) {
    assert.ok(isAuthzError(error) && !['INTERNAL', 'STORE'].includes(error.code), error);
  }
}

test('arbitrary arguments to edits and checks', async (t) => {
  const reads = {
    or: [
      { in: [{ var: 'resource.attributes.a' }, { var: 'context.a' }] },
      { cat: { var: 'resource.attributes' } },
    ],
  };
  const authz = await holding(t, [], [{ effect: 'allow', conditions: reads }]);
  authz.registerHooks({ onError() {} });
  await holds(
    400,
    fc.asyncProperty(anything, anything, async (a, b) => {
      const calls = [
        () => authz.createRole(a, b),
        () =>
          authz.grantUserPermission({
            userId: 'other',
            permission: { action: 'a', resource: 'b', conditions: a },
            expiresAt: b,
          }),
        () => authz.grantUserPermission({ userId: a, permission: b }),
        () =>
          authz.apply(
            { policies: [{ name: 'x', effect: 'deny', conditions: a }], assignments: b },
            { dryRun: true },
          ),
        () => authz.listRoleMembers('r', { cursor: a }),
        () => authz.authorize(a),
        () => authz.authorize(a, 'read', b),
        () => authz.explain(as('u'), 'read', { type: 'doc', attributes: a }, { context: { a: b } }),
        () =>
          authz.filter({ session: as('u'), action: 'read', resource: 'doc', fields: a, organizationId: b }),
        () => permissionsFromPaths([a]),
      ];
      for (const call of calls) await endsWell(call);
    }),
  );
});

test('arbitrary text as a database URL', async () => {
  const start = fc.constantFrom(
    '',
    'postgres://',
    'postgres://u:p@h/d?',
    'mysql://u@h/d?',
    'mysql:',
    'sqlite:',
    'sqlite:x?',
  );
  const parameter = fc.constantFrom(
    '',
    'options[',
    'port=',
    'sslmode=',
    'schema=',
    'mode=',
    'connection_limit=',
    'host=',
  );
  // Nothing connects before first use.
  await holds(
    400,
    fc.asyncProperty(start, parameter, text, (...parts) =>
      endsWell(() => initAuthz({ db: parts.join('') }).close()),
    ),
  );
});
