import assert from 'node:assert/strict';
import { as, openOn, testOnDatabases } from '../support/authz.mjs';

const names = (list) => list.map((entry) => entry.name);

testOnDatabases('each edit is seen by the next check', async (t, dialect) => {
  const authz = await openOn(t, dialect);
  const may = (action) => authz.authorize(as('u'), action, 'post', { abacMode: 'combined' });
  const role = await authz.createRole({
    name: 'editor',
    description: 'Edits',
    permissions: ['read:post', 'read:post'],
  });
  const stored = {
    name: 'editor',
    description: 'Edits',
    permissions: [{ action: 'read', resource: 'post' }],
  };
  assert.deepEqual(role, {
    id: role.id,
    ...stored,
    parentRoles: [],
    organizationId: null,
    system: false,
    active: true,
  });
  assert.deepEqual(
    [await authz.getRole(role.id), await authz.getRoleByName('editor'), await authz.getRole('Editor')],
    [role, role, null],
  );

  const steps = [
    [() => authz.assignRole({ userId: 'u', roleId: role.id }), true],
    [() => authz.assignRole({ userId: 'u', role: 'editor' }), true],
    [() => authz.grantPermission('editor', '!read:*'), false],
    [() => authz.revokePermission(role.id, { action: '!read', resource: '*' }), true],
    [() => authz.updateRole('editor', { active: false }), false],
    [() => authz.updateRole('editor', { active: true, name: 'writer', description: null }), true],
    [() => authz.createPolicy({ name: 'no', effect: 'deny', conditions: true }), false],
    [() => authz.updatePolicy('no', { actions: ['edit'] }), true],
    [() => authz.updatePolicy('no', { actions: null, priority: -3 }), false],
    [() => authz.deletePolicy('no'), true],
    [() => authz.grantUserPermission({ userId: 'u', permission: '!read:post' }), false],
    [() => authz.revokeUserPermission({ userId: 'u', permission: '!read:post' }), true],
    [() => authz.assignRole({ userId: 'u', role: 'writer', expiresAt: new Date(1000) }), false],
    [() => authz.assignRole({ userId: 'u', role: 'writer', expiresAt: '9999-12-31T23:59:59.999Z' }), true],
    [() => authz.revokeRole('u', 'writer'), false],
    [() => authz.assignRole({ userId: 'u', role: 'writer' }), true],
    [() => authz.deleteRole('writer'), false],
    [() => authz.apply({ roles: [{ ...stored, id: role.id }] }, 'boss'), false],
  ];
  for (const [edit, expected] of steps) {
    assert.ok(await edit());
    assert.deepEqual([await may('read'), await may('read')], [expected, expected], String(edit));
  }
  const noOps = [
    authz.revokeRole('u', 'editor'),
    authz.revokePermission('editor', 'a:b'),
    authz.deletePolicy('no'),
  ];
  assert.deepEqual(await Promise.all(noOps), [false, false, false]);
});

testOnDatabases('an invalid edit gets a typed error and changes nothing', async (t, dialect) => {
  const authz = await openOn(t, dialect, { audit: true });
  await authz.createRole({ name: 'a', system: true });
  await authz.createRole({ name: 'b', parentRoles: ['a'] });
  await authz.createRole({ name: 'c', parentRoles: ['b'] });
  const theirs = await authz.createRole({ name: 'theirs', organizationId: 'other' });
  const policy = await authz.createPolicy({ name: 'p', effect: 'allow', conditions: true });
  const snapshot = async () => [await authz.export(), await authz.audit.query()];
  const before = await snapshot();
  const cases = [
    ['ConflictError', () => authz.createRole({ name: 'a', permissions: ['*'] })],
    ['ConflictError', () => authz.createRole({ name: 'theirs', organizationId: 'other' })],
    ['ValidationError', () => authz.createRole({ name: 'new', id: 'a' })],
    ['ValidationError', () => authz.apply({ roles: [{ name: 'new', id: 'a' }] })],
    ['ValidationError', () => authz.apply({ roles: [{ name: 'b', id: theirs.id }] })],
    ['ValidationError', () => authz.assignRole({ userId: 'u', role: 'a', expiresAt: 2_000_000_000 })],
    ['ConflictError', () => authz.updateRole('b', { name: 'a' })],
    ['ConflictError', () => authz.deleteRole('a')],
    ['ConflictError', () => authz.createRole({ name: theirs.id, organizationId: 'mine' })],
    ['ValidationError', () => authz.apply({ roles: [{ name: theirs.id, organizationId: 'mine' }] })],
    ['ConflictError', () => authz.createPolicy({ ...policy, id: undefined })],
    ['ConflictError', () => authz.apply({}, { prune: true })],
    ['RoleNotFoundError', () => authz.createRole({ name: 'new', parentRoles: ['nope'] })],
    ['RoleNotFoundError', () => authz.assignRole({ userId: 'u', role: 'A' })],
    ['RoleNotFoundError', () => authz.assignRole({ userId: 'u', role: 'theirs', organizationId: 'mine' })],
    ['RoleNotFoundError', () => authz.revokeRole('u', 'nope')],
    ['RoleNotFoundError', () => authz.deleteRole('nope')],
    ['ValidationError', () => authz.assignRole({ userId: 'u', role: theirs.id, organizationId: 'mine' })],
    ['ValidationError', () => authz.assignRole({ userId: 'u', role: theirs.id })],
    ['ValidationError', () => authz.updateRole('b', { parentRoles: [theirs.id] })],
    ['ValidationError', () => authz.updateRole(theirs.id, { organizationId: 'mine' })],
    ['ValidationError', () => authz.assignRole({ userId: 'u', role: 'a', expires: 1 })],
    ['ValidationError', () => authz.assignRole({ userId: 'u', role: 'a', expiresAt: new Date(NaN) })],
    ['ValidationError', () => authz.assignRole({ userId: 'u', role: 'a', expiresAt: '2030-01-01T00:00' })],
    ['ValidationError', () => authz.assignRole({ userId: 'u', role: 'a', organizationId: '' })],
    ['ValidationError', () => authz.createRole({ name: 'nul\0' })],
    ['ValidationError', () => authz.updatePolicy('nope', {})],
    [
      'ValidationError',
      () => authz.apply({ roles: [{ name: 'ok' }], assignments: [{ userId: 'u', role: 'nope' }] }),
    ],
    ['CircularHierarchyError', () => authz.updateRole('a', { parentRoles: ['a'] })],
    ['CircularHierarchyError', () => authz.createRole({ name: 'self', parentRoles: ['self'] })],
  ];
  for (const [name, edit] of cases) await assert.rejects(edit(), { name }, String(edit));
  const cycle = await authz
    .updateRole('a', { parentRoles: ['c'], permissions: ['*'] })
    .catch((error) => error);
  assert.equal(cycle.getVisualChain(), 'a -> c -> b -> a');
  assert.deepEqual(await snapshot(), before);
});

testOnDatabases('a chain of 15 roles: check, listing and explanation agree', async (t, dialect) => {
  const authz = await openOn(t, dialect);
  const chain = Array.from({ length: 15 }, (_, level) => `r${level}`);
  await authz.apply({
    roles: [
      ...chain.map((name, level) => ({
        name,
        parentRoles: level < 14 ? [chain[level + 1]] : [],
        permissions: level < 14 ? [] : ['*:post'],
      })),
      { name: 'careful', permissions: ['!delete:post'] },
    ],
    assignments: [{ userId: 'u', role: 'r0' }],
  });
  await authz.updateRole('r0', { parentRoles: ['r1', 'careful'] });
  assert.deepEqual(
    [await authz.authorize(as('u'), 'read', 'post'), await authz.authorize(as('u'), 'delete', 'post')],
    [true, false],
  );
  assert.deepEqual((await authz.explain(as('u'), 'read', 'post')).decidedBy.via, chain);
  assert.deepEqual(
    (await authz.getUserPermissions('u')).map(({ action, source }) => [action, source.via]),
    [
      ['!delete', ['r0', 'careful']],
      ['*', chain],
    ],
  );
  const roles = await authz.getUserRoles('u');
  assert.deepEqual(
    [names(roles).sort(), names(roles.filter((role) => !role.inherited))],
    [[...chain, 'careful'].sort(), ['r0']],
  );
  assert.equal(await authz.hasRole(as('u'), 'r14'), true);

  await authz.updateRole('r7', { active: false });
  assert.deepEqual(
    [await authz.authorize(as('u'), 'read', 'post'), await authz.hasRole(as('u'), 'r14')],
    [false, false],
  );
  assert.deepEqual(
    [(await authz.listRoles()).length, (await authz.listRoles({ includeInactive: true })).length],
    [15, 16],
  );
});

testOnDatabases('members come in pages, each once', async (t, dialect) => {
  const authz = await openOn(t, dialect);
  const held = ['a', 'A', 'a ', 'á', 'b'].flatMap((userId) =>
    [null, 'x', 'X'].map((organizationId) => ({ userId, role: 'r', organizationId })),
  );
  await authz.apply({
    roles: [{ name: 'r' }],
    assignments: [...held, { userId: 'gone', role: 'r', expiresAt: 1 }],
  });
  const found = [];
  let cursor;
  do {
    const page = await authz.listRoleMembers('r', { limit: 4, cursor });
    found.push(...page.items);
    cursor = page.nextCursor;
  } while (cursor);
  const keys = (list) => list.map(({ userId, organizationId }) => `${userId}/${organizationId}`).sort();
  assert.deepEqual(keys(found), keys(held));
  for (const organizationId of ['x', null]) {
    assert.deepEqual(
      keys((await authz.listRoleMembers('r', { organizationId })).items),
      keys(held.filter((it) => it.organizationId === organizationId)),
    );
  }
  await assert.rejects(authz.listRoleMembers('r', { cursor: 'x' }), { name: 'ValidationError' });
});

testOnDatabases(
  'apply and export: the round trip loses nothing, and only prune deletes',
  async (t, dialect) => {
    const [source, copy] = [await openOn(t, 'sqlite'), await openOn(t, dialect)];
    const limited = {
      action: 'read',
      resource: 'doc',
      fields: ['b', 'a'],
      conditions: { n: { $gt: 0.1, $lt: 1e21 } },
      scope: 'own',
    };
    await source.apply({
      roles: [
        { name: 'editor', organizationId: 'acme', parentRoles: ['editor'], permissions: ['x:y'] },
        {
          name: 'editor',
          description: 'é\n"',
          active: false,
          permissions: [limited, { action: 'a:b', resource: 'c' }],
        },
      ],
      assignments: [
        { userId: 7, role: 'editor', organizationId: 'acme', expiresAt: '2031-02-03T04:05:06.789Z' },
      ],
      grants: [{ userId: 'u', permission: limited, organizationId: 'acme', expiresAt: 5 }],
      policies: [null, 'acme'].map((organizationId) => ({
        name: 'p',
        organizationId,
        effect: 'deny',
        actions: ['NULL'],
        conditions: { in: [1.5, []] },
        enabled: false,
      })),
    });
    await source.assignRole({
      userId: 7,
      role: (await source.getRoleByName('editor')).id,
      organizationId: 'acme',
    });
    const document = await source.export();

    const planned = await copy.apply(document, { dryRun: true });
    assert.deepEqual(await copy.listRoles({ includeInactive: true }), []);
    const progress = [];
    assert.deepEqual(await copy.apply(document, { onProgress: (...step) => progress.push(step) }), planned);
    assert.deepEqual(progress.at(-1), [7, 7]);
    assert.deepEqual(await copy.export(), document);
    assert.deepEqual(
      [await copy.apply(document, { prune: true }), await copy.apply({})],
      [
        { changes: [], unlisted: 0 },
        { changes: [], unlisted: 7 },
      ],
    );

    assert.equal(await copy.revokeRole(7, 'editor', 'acme'), true);
    assert.deepEqual((await copy.export()).assignments, []);
    await copy.apply({}, { prune: true });
    assert.deepEqual(await copy.export(), { roles: [], assignments: [], grants: [], policies: [] });
  },
);
