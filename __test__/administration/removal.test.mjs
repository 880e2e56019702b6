// Listing members, removing what belongs together, pruning one owner, and edits that commit together.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { reads, schema, tuple } from '../relationships/support.mjs';
import { open, openOn, testOnDatabases } from '../support/authz.mjs';
import { events, here, may } from './support.mjs';

const ofTenant = (organizationId) => ({
  roles: [{ name: 'editor', organizationId, system: true, permissions: ['update:doc'] }],
  assignments: ['u', 'U'].map((userId) => ({ userId, role: 'editor', organizationId })),
  grants: [{ userId: 'u', permission: 'share:doc', organizationId }],
  policies: [{ name: 'p', organizationId, effect: 'allow', resources: ['team'], conditions: true }],
});

async function twoTenants(t, dialect) {
  const authz = await openOn(t, dialect, { schema, audit: true });
  await authz.apply({
    roles: [{ name: 'staff', permissions: ['*'] }],
    assignments: [{ userId: 'u', role: 'staff' }],
  });
  for (const organizationId of ['acme', 'other']) {
    await authz.apply(ofTenant(organizationId));
    await authz.relate(tuple('user:u viewer doc:1', { organizationId }));
  }
  const access = (user, organizationId) =>
    Promise.all([
      may(authz, user, 'update:doc', organizationId),
      may(authz, user, 'share:doc', organizationId),
      reads(authz, user, '1', { organizationId }),
    ]);
  assert.deepEqual(await access('u', 'acme'), [true, true, true]);
  return { authz, access };
}

testOnDatabases('a member, an organization and a user leave nothing that grants', async (t, dialect) => {
  const { authz, access } = await twoTenants(t, dialect);
  assert.equal(await authz.removeMember('u', 'acme', 'boss'), 3);
  assert.deepEqual(await access('u', 'acme'), [false, false, false]);
  assert.deepEqual(await access('U', 'acme'), [true, false, false]);
  assert.deepEqual(await events(authz, { actorId: 'boss' }), [
    'relationship.deleted',
    'user-permission.revoked',
    'role.revoked',
  ]);
  assert.equal(await authz.removeMember('u', 'acme'), 0);

  await authz.relate(tuple('user:* viewer doc:1', here));
  await authz.assignRole({ userId: 'v', role: 'staff', ...here });
  const logged = (await events(authz, here)).length;
  assert.equal(await authz.deleteOrganization('acme'), 5);
  assert.deepEqual([await access('U', 'acme'), await access('v', 'acme')].flat(), Array(6).fill(false));
  assert.doesNotMatch(JSON.stringify([await authz.export(), await authz.listRelationships()]), /acme/);
  assert.equal((await events(authz, here)).length, logged + 5);
  assert.deepEqual(await access('u', 'other'), [true, true, true]);

  assert.equal(await authz.deleteUser('u'), 4);
  assert.deepEqual([await access('u', 'other'), await access('u', null)].flat(), Array(6).fill(false));
  assert.deepEqual((await authz.listMembers('other')).items, [{ userId: 'U', roles: ['editor'] }]);
});

test('a missing id removes nothing', async (t) => {
  const { authz, access } = await twoTenants(t, 'sqlite');
  for (const missing of [undefined, null, ''])
    for (const call of [
      authz.removeMember('u', missing),
      authz.removeMember(missing, 'acme'),
      authz.deleteUser(missing),
      authz.deleteOrganization(missing),
    ].map((it) => it.catch((error) => error)))
      assert.equal((await call).name, 'ValidationError');
  assert.deepEqual(await access('u', 'acme'), [true, true, true]);
});

testOnDatabases('listMembers pages through those who hold something there now', async (t, dialect) => {
  const authz = await openOn(t, dialect);
  await authz.apply({
    roles: [{ name: 'a' }, { name: 'b', ...here }],
    assignments: [
      ...['a', 'b'].map((role) => ({ userId: 'both', role, ...here })),
      { userId: 'expired', role: 'a', ...here, expiresAt: new Date(Date.now() - 1000) },
      { userId: 'elsewhere', role: 'a', organizationId: 'other' },
      { userId: 'direct', role: 'a' },
      { userId: 'last', role: 'b', ...here },
    ],
    grants: [
      { userId: 'direct', permission: 'read:doc', ...here },
      { userId: 'banned', permission: '!*', ...here },
    ],
  });
  const first = await authz.listMembers('acme', { limit: 2 });
  assert.deepEqual(first.items, [
    { userId: 'both', roles: ['a', 'b'] },
    { userId: 'direct', roles: [] },
  ]);
  assert.deepEqual(await authz.listMembers('acme', { cursor: first.nextCursor }), {
    items: [{ userId: 'last', roles: ['b'] }],
    nextCursor: null,
  });
  await assert.rejects(authz.listMembers('acme', { cursor: 'x' }), { name: 'ValidationError' });
});

testOnDatabases('apply prunes one organization, or what is global', async (t, dialect) => {
  const { authz, access } = await twoTenants(t, dialect);
  await authz.assignRole({ userId: 'v', role: 'staff', ...here });
  const deleted = async (document, organizationId) =>
    (await authz.apply(document, { prune: { organizationId } })).changes.map(
      ({ op, kind }) => `${op} ${kind}`,
    );
  const staff = { roles: [{ name: 'staff', permissions: ['*'] }] };
  assert.deepEqual(await deleted(staff, null), ['delete assignment']);
  assert.ok(await may(authz, 'v', 'read:doc'));
  assert.deepEqual(await deleted({}, null), ['delete role', 'delete assignment']);
  await authz.apply(staff);

  const { roles, assignments } = ofTenant('acme');
  assert.deepEqual(await deleted({ roles, assignments: assignments.slice(1) }, 'acme'), [
    'delete assignment',
    'delete grant',
    'delete policy',
  ]);
  assert.deepEqual(await deleted({ roles: [...roles, { name: 'new' }] }, 'acme'), [
    'create role',
    'delete assignment',
  ]);
  assert.deepEqual(await access('u', 'other'), [true, true, true]);
  assert.ok(await authz.getRole('staff'));
  await assert.rejects(authz.apply({}, { prune: { organizationId: undefined } }), /prune\.organizationId/);
});

testOnDatabases('a transaction is all or nothing', async (t, dialect) => {
  const authz = await openOn(t, dialect, { audit: true });
  const heard = [];
  authz.registerHooks({ onRoleAssigned: ({ userId }) => heard.push(userId) });
  const found = async (tx) => {
    const { id } = await tx.createRole({ name: 'owner', ...here });
    await tx.grantPermission(id, '*');
    await tx.assignRole({ userId: 'u', role: 'owner', ...here });
    await tx.createRole({ name: 'global' });
    assert.deepEqual(heard, []);
    return id;
  };
  const own = new RangeError('the app gave up');
  await assert.rejects(
    authz.transaction((tx) => found(tx).then(() => Promise.reject(own))),
    own,
  );
  const swallowing = async (tx) => {
    await found(tx);
    await tx.assignRole({ userId: 'v', role: 'unknown' }).catch(() => {});
  };
  await assert.rejects(authz.transaction(swallowing), { name: 'RoleNotFoundError' });
  assert.deepEqual(
    [await may(authz, 'u', 'read:doc'), await authz.listRoles(here), await events(authz)],
    [false, [], []],
  );

  const id = await authz.transaction(found);
  assert.deepEqual(
    [await may(authz, 'u', 'read:doc'), heard, (await events(authz)).length],
    [true, ['u'], 4],
  );
  const escaped = await authz.transaction((tx) => {
    void tx.revokeRole('u', id, 'acme');
    return tx;
  });
  assert.equal(await may(authz, 'u', 'read:doc'), false);
  await assert.rejects(escaped.deleteRole(id), /has ended/);
});

test('a transaction that waits for an edit outside it is rolled back', async (t) => {
  const authz = open(t, { pool: { queryTimeoutMs: 1000 } });
  const waiting = authz.transaction(async (tx) => {
    await tx.createRole({ name: 'inside' });
    await authz.createRole({ name: 'outside' });
  });
  await assert.rejects(waiting, /call only tx/);
  assert.equal(await authz.getRole('inside'), null);
});
