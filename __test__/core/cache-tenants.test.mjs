// What one tenant's edits and questions mean for the cached answers of the others.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { as, open, testOnDatabases } from '../support/authz.mjs';
import { createDatabase } from '../support/databases.mjs';
import { startPeer } from '../faults/peer.mjs';

/** In each tenant the user of its name is an editor. */
const tenants = (names, permissions = ['read:post']) => ({
  roles: names.map((organizationId) => ({
    id: `${organizationId}-editor`,
    name: 'editor',
    organizationId,
    permissions,
  })),
  assignments: names.map((name) => ({ userId: name, role: 'editor', organizationId: name })),
});
const may = (authz, tenant, action = 'read', resource = 'post') =>
  authz.authorize(as(tenant), action, resource, { organizationId: tenant });
const loads = (authz) => Object.values(authz.cache.stats()).map((counts) => counts.loads);
const deny = { name: 'no', effect: 'deny', conditions: true, organizationId: 'a' };

const EDITS = {
  updateRole: ['a-editor', { permissions: [] }],
  deleteRole: ['a-editor'],
  createPolicy: [deny],
  apply: [{ policies: [deny] }],
};

testOnDatabases(
  "a tenant's edit, here or in another process, reloads nothing for the others",
  async (t, dialect) => {
    const db = await createDatabase(t, dialect);
    const authz = open(t, {
      db,
      abacMode: 'constraint',
      changeFeed: { pollIntervalMs: 20, maxSilenceMs: 60_000 },
    });
    await authz.migrate();
    await authz.apply(tenants(['b']));
    const peer = await startPeer('authz', { db });
    try {
      for (const call of [(method, ...args) => authz[method](...args), peer.call]) {
        for (const [method, args] of Object.entries(EDITS)) {
          for (const { id } of await authz.listPolicies({ organizationId: 'a' }))
            await authz.deletePolicy(id);
          await authz.apply(tenants(['a']));
          assert.deepEqual([await may(authz, 'a'), await may(authz, 'b')], [true, true]);
          await call(method, ...args);
          while (await may(authz, 'a')) await sleep(5, undefined, { signal: t.signal });
          const before = loads(authz);
          assert.deepEqual([await may(authz, 'b'), await may(authz, 'b', 'edit')], [true, false], method);
          assert.deepEqual(loads(authz), before, method);
        }
      }
    } finally {
      await peer.end();
    }
  },
);

test("a global role's edit reaches those who hold or inherit it, and nobody else", async (t) => {
  const authz = open(t);
  await authz.apply(tenants(['a', 'b', 'c']));
  await authz.createRole({ name: 'base', permissions: ['list:post'], active: false });
  await authz.assignRole({ userId: 'a', role: 'base', organizationId: 'a' });
  await authz.updateRole('b-editor', { parentRoles: ['base'] });
  const answers = () => Promise.all(['a', 'b', 'c'].map((tenant) => may(authz, tenant, 'list')));
  assert.deepEqual(await answers(), [false, false, false]);
  for (const [changes, expected] of [
    [{ active: true }, true],
    [{ permissions: [] }, false],
  ]) {
    await authz.updateRole('base', changes);
    const before = loads(authz);
    assert.equal(await may(authz, 'c', 'list'), false);
    assert.deepEqual(loads(authz), before);
    assert.deepEqual(await answers(), [expected, expected, false]);
  }
});

test('tenants whose roles are alike keep their own roles, policies and explanations', async (t) => {
  const authz = open(t, { abacMode: 'constraint' });
  const ofItsRole = { action: 'edit', resource: 'post', conditions: { roleId: '$CURRENT_ROLE' } };
  await authz.apply({ ...tenants(['a', 'b', 'c'], ['read:post', ofItsRole]), policies: [deny] });
  const post = { type: 'post', attributes: { roleId: 'b-editor' } };
  for (const _ of ['cold', 'warm']) {
    assert.deepEqual(
      [await may(authz, 'b'), await may(authz, 'a'), await may(authz, 'c')],
      [true, false, true],
    );
    assert.deepEqual(
      [await may(authz, 'b', 'edit', post), await may(authz, 'c', 'edit', post)],
      [true, false],
    );
    assert.equal(await authz.authorize(as('b'), 'read', 'post', { organizationId: 'c' }), false);
    assert.equal(await authz.authorize(as('b'), 'read', 'post'), false);
  }
});

test('an explanation names the role that is held, though another has its name and permissions', async (t) => {
  const authz = open(t);
  await authz.apply(tenants(['a']));
  await authz.apply({ roles: [{ id: 'global-editor', name: 'editor', permissions: ['read:post'] }] });
  await authz.assignRole({ userId: 'other', role: 'global-editor', organizationId: 'a' });
  for (const [user, id] of Object.entries({ a: 'a-editor', other: 'global-editor' })) {
    const { rules } = await authz.explain(as(user), 'read', 'post', { organizationId: 'a' });
    assert.equal(rules[0].role.id, id);
  }
});

test('answers stay right over thousands of types, whoever asks first', async (t) => {
  const authz = open(t);
  const range = Array.from({ length: 2_500 }, (_, index) => index);
  const grants = { a: (index) => index % 7 === 0, b: (index) => index % 11 === 0 };
  for (const [tenant, isGranted] of Object.entries(grants))
    await authz.apply(
      tenants(
        [tenant],
        range.filter(isGranted).map((index) => `read:doc:${index}`),
      ),
    );
  for (const [tenant, order] of [
    ['a', range],
    ['b', range.toReversed()],
    ['a', range.toReversed()],
    ['b', range],
  ]) {
    for (const index of order)
      assert.equal(
        await may(authz, tenant, 'read', `doc:${index}`),
        grants[tenant](index),
        `${tenant} ${index}`,
      );
  }
});
