import assert from 'node:assert/strict';
import { test } from 'node:test';
import { as, holding, open } from '../support/authz.mjs';

async function tenants(t, config) {
  const authz = open(t, config);
  await authz.apply({
    roles: [
      { name: 'everywhere', permissions: ['global:doc', '!banned:doc'] },
      { name: 'staff', organizationId: 'a', permissions: ['in-a:doc', 'banned:doc'] },
      { name: 'staff', organizationId: 'b', permissions: ['in-b:doc'] },
      { name: 'public', permissions: ['read:doc', { action: 'edit', resource: 'doc', scope: 'own' }] },
    ],
    assignments: [
      { userId: 'u', role: 'everywhere' },
      { userId: 'u', role: 'staff', organizationId: 'a' },
      { userId: 'u', role: 'staff', organizationId: 'b' },
    ],
    grants: [{ userId: 'u', permission: '!other:doc', organizationId: 'c' }],
    policies: [
      { name: 'open', effect: 'allow', actions: ['policy'], conditions: true },
      { name: 'open', effect: 'allow', actions: ['policy-a'], conditions: true, organizationId: 'a' },
    ],
  });
  return authz;
}

const ACTIONS = ['global', 'in-a', 'in-b', 'banned', 'policy', 'policy-a'];
const EXPECTED = {
  strict: { a: ['in-a', 'policy', 'policy-a'], c: [] },
  hybrid: { a: ['global', 'in-a', 'policy', 'policy-a'], c: ['global', 'policy'] },
  shared: { a: ['global', 'in-a', 'in-b', 'policy', 'policy-a'], c: ['global', 'in-a', 'in-b', 'policy'] },
};

for (const [isolationLevel, expected] of Object.entries(EXPECTED)) {
  test(`what counts under ${isolationLevel}`, async (t) => {
    const authz = await tenants(t, { multiTenancy: { isolationLevel } });
    const allowed = async (organizationId) => {
      const answers = await authz.authorizeMany(
        ACTIONS.map((action) => ({ session: as('u'), action, resource: 'doc', organizationId })),
      );
      return ACTIONS.filter((_, index) => answers[index]);
    };
    assert.deepEqual(
      { none: await allowed(), a: await allowed('a'), c: await allowed('c') },
      { none: ['global', 'policy'], ...expected },
    );
    assert.equal(await authz.hasRole(as('u'), 'everywhere', 'a'), isolationLevel !== 'strict');
  });
}

test("another organization's resource is refused, unless allowCrossOrganization is set", async (t) => {
  const [closed, crossing] = [
    await tenants(t),
    await tenants(t, { multiTenancy: { allowCrossOrganization: true } }),
  ];
  const check = (authz, resource) =>
    authz.authorizeWithResult(as('u'), 'in-a', { type: 'doc', ...resource }, { organizationId: 'a' });
  assert.equal((await check(closed, { organizationId: 'a' })).allowed, true);
  for (const resource of [
    { organizationId: 'b' },
    { organizationId: { toJSON: () => 'b' } },
    { attributes: { organizationId: 'b' } },
    { attributes: { toJSON: () => ({ organizationId: 'b' }) } },
  ]) {
    assert.deepEqual(await check(closed, resource), { allowed: false, reason: 'rbac-denied' });
    assert.equal((await check(crossing, resource)).allowed, true);
  }
});

test('the public role decides for anonymous callers, and allow policies never do', async (t) => {
  const authz = await tenants(t, { publicRole: 'public' });
  const reason = async (...request) => (await authz.authorizeWithResult(null, ...request)).reason;
  assert.deepEqual(
    [await reason('read', 'doc'), await reason('policy', 'doc')],
    ['rbac-allowed', 'rbac-denied'],
  );
  assert.equal(await reason('edit', { type: 'doc', ownerId: null }), 'rbac-denied');
  assert.equal(await authz.authorize(as('signed-in'), 'read', 'doc'), false);
  await authz.updateRole('public', { name: 'retired' });
  assert.equal(await reason('read', 'doc'), 'rbac-denied');
  await authz.createRole({ name: 'public', parentRoles: ['retired'] });
  assert.equal(await reason('read', 'doc'), 'rbac-allowed');
});

test('effective permissions say where each came from', async (t) => {
  const authz = await tenants(t);
  const expiresAt = new Date('2099-01-01');
  await authz.grantUserPermission({ userId: 'u', permission: 'x:y', organizationId: 'b', expiresAt });
  const held = await authz.getUserPermissions('u', 'b');
  assert.deepEqual(
    held.map(({ action, source }) => [action, source.role?.name, source.organizationId, source.expiresAt]),
    [
      ['in-b', 'staff', 'b', null],
      ['!banned', 'everywhere', null, null],
      ['x', undefined, 'b', expiresAt],
    ],
  );
});

test("a tenant's role cannot take a global role's name as its id", async (t) => {
  const authz = await holding(t, ['*']);
  await assert.rejects(authz.apply({ roles: [{ id: 'r', name: 'r', organizationId: 'acme' }] }), {
    code: 'VALIDATION',
    message: /name of a stored entry/,
  });
  assert.equal(await authz.revokeRole('u', 'r'), true);
});
