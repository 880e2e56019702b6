import assert from 'node:assert/strict';
import { test } from 'node:test';
import { as, holding, open } from '../support/authz.mjs';

const limit = { name: 'LimitError', message: /limit/ };
const range = (length) => Array.from({ length }, (_, index) => index);
const nested = (depth, wrap, core) => range(depth).reduce(wrap, core);
const v = (path) => ({ var: `resource.attributes.${path}` });

test('writes past a limit are refused', async (t) => {
  const authz = open(t);
  const policy = (conditions) => authz.createPolicy({ name: 'p', effect: 'allow', conditions });
  const cyclic = { and: [] };
  cyclic.and.push(cyclic);
  await assert.rejects(authz.createRole({ name: 'x'.repeat(256) }), limit);
  await assert.rejects(policy({ in: [1, range(100_000)] }), limit);
  await assert.rejects(policy(nested(101, (rule) => ({ '!': rule }), true)), limit);
  await assert.rejects(policy(nested(100_000, (rule) => ({ '!': rule }), true)), limit);
  await assert.rejects(policy(cyclic), limit);
  await assert.rejects(
    authz.createRole({
      name: 'r',
      permissions: [{ action: 'a', resource: 'b', conditions: { a: { $regex: '(.{999}){999}' } } }],
    }),
    limit,
  );

  await authz.createRole({ name: '😀'.repeat(255) });
  await policy(nested(100, (rule) => ({ '!': rule }), true));
  assert.equal(await authz.authorize(as('u'), 'a', 'b'), true);
});

test('inheritance reaches 100 roles and no further, from either end', async (t) => {
  const authz = open(t);
  const roles = range(100).map((level) => ({
    name: `r${level}`,
    ...(level < 99 ? { parentRoles: [`r${level + 1}`] } : { permissions: ['a:b'] }),
  }));
  await authz.apply({ roles: [...roles, { name: 'top' }], assignments: [{ userId: 'u', role: 'r0' }] });
  assert.equal(await authz.authorize(as('u'), 'a', 'b'), true);
  await assert.rejects(authz.createRole({ name: 'below', parentRoles: ['r0'] }), limit);
  await assert.rejects(authz.updateRole('r99', { parentRoles: ['top'] }), limit);
});

test('requests past a limit are refused', async (t) => {
  const authz = await holding(t, [], [{ effect: 'allow', conditions: { in: ['x', v('a')] } }]);
  const request = { session: as('u'), action: 'read', resource: 'doc' };
  await assert.rejects(authz.authorize({ ...request, session: as('u'.repeat(256)) }), limit);
  await assert.rejects(authz.authorize({ ...request, action: 'a'.repeat(1025) }), limit);
  await assert.rejects(authz.authorize({ ...request, fields: range(2001).map(String) }), limit);
  await assert.rejects(authz.authorizeMany(Array(100_001).fill(request)), limit);
  const check = (a) =>
    authz.authorize({ ...request, resource: { type: 'doc', attributes: { a, unread: 'x'.repeat(1e7) } } });
  for (const a of ['x'.repeat(5e6), 'é'.repeat(3e6), Array(2 ** 32 - 1)])
    await assert.rejects(check(a), limit);
  assert.equal(await check([...range(99_999), 'x']), true);
});

test('a small rule cannot take unbounded time or memory', async (t) => {
  const total = { var: 'accumulator' };
  const loop = [];
  loop.push(loop);
  const rules = [
    { reduce: [range(64), { merge: [total, total] }, [1]] },
    { reduce: [range(64), { cat: [total, total] }, 'x'] },
    { cat: { reduce: [range(60), [total, total], 1] } },
    { reduce: [range(5000), [total], 1] },
    { reduce: [range(5000), { var: '' }, 1] },
    nested(8, (rule) => ({ all: [range(50), rule] }), true),
    { cat: { merge: [v('loop')] } },
    { reduce: [range(64), { cat: [{ upper: total }, total] }, 'x'] },
    { reduce: [range(5000), { length: { split: ['x'.repeat(1000), ''] } }, 0] },
  ];
  for (const conditions of rules) {
    const authz = await holding(t, [], [{ effect: 'allow', conditions }]);
    await assert.rejects(authz.authorize(as('u'), 'read', { type: 'doc', attributes: { loop } }), limit);
  }
  const branching = await holding(
    t,
    [],
    [{ effect: 'allow', conditions: nested(45, (rule) => ({ if: [rule, v('a'), v('b')] }), v('c')) }],
  );
  await assert.rejects(branching.filter({ session: as('u'), action: 'read', resource: 'doc' }), limit);
});
