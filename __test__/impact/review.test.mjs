import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { ConflictError, RoleNotFoundError, ValidationError } from 'gatewright';
import { appWith } from '../sources/support.mjs';
import { openOn, testOnDatabases } from '../support/authz.mjs';
import { scratchFolder } from '../support/databases.mjs';

const RULES = {
  roles: [
    { name: 'viewer', permissions: ['read:doc'] },
    { name: 'editor', organizationId: 'acme', parentRoles: ['viewer'], permissions: ['edit:doc'] },
  ],
  assignments: [
    { userId: 'ann', role: 'editor', organizationId: 'acme' },
    { userId: 'bob', role: 'viewer', organizationId: 'acme' },
    { userId: 'c_d', role: 'viewer' },
  ],
  grants: [{ userId: 'Dan', permission: 'pay:bill', organizationId: 'zeta' }],
  policies: [{ name: 'freeze', effect: 'deny', actions: ['drop'], resources: ['doc'], conditions: true }],
};

const brief = (entries) => entries.map((it) => `${it.permission} ${it.organizationId} ${it.users}`);

async function filled(t, dialect = 'sqlite', config = {}) {
  const authz = await openOn(t, dialect, config);
  await authz.apply(RULES);
  return authz;
}

testOnDatabases('a draft removes single entries, in one audited transaction', async (t, dialect) => {
  const authz = await filled(t, dialect, { audit: true });
  const remove = {
    roles: [{ name: 'viewer' }],
    assignments: [RULES.assignments[1]],
    grants: RULES.grants,
    policies: [{ name: 'freeze' }],
  };
  const { gains, losses, policies, changes, revision } = await authz.impact({}, { remove });
  assert.deepEqual(gains, []);
  assert.deepEqual(brief(losses), ['read:doc null c_d', 'read:doc acme ann,bob', 'pay:bill zeta Dan']);
  assert.deepEqual(policies, [
    {
      name: 'freeze',
      organizationId: null,
      effect: 'deny',
      op: 'delete',
      actions: ['drop'],
      resources: ['doc'],
    },
  ]);
  assert.equal(await authz.revision(), revision);

  const applied = await authz.apply({}, { remove, ifRevision: revision, actorId: 'root' });
  assert.deepEqual(applied, { changes, unlisted: 2 });
  assert.equal((await authz.audit.query({ actorId: 'root' })).items.length, 5);
  const { roles, ...rest } = await authz.export();
  assert.deepEqual(
    roles.map((role) => [role.name, role.parentRoles]),
    [['editor', undefined]],
  );
  assert.deepEqual(rest, { assignments: [RULES.assignments[0]], grants: [], policies: [] });
});

testOnDatabases('of two drafts of one revision only one is saved', async (t, dialect) => {
  const authz = await filled(t, dialect);
  const ifRevision = await authz.revision();
  const saves = await Promise.allSettled(
    ['x', 'y'].map((id) =>
      authz.apply({ assignments: [{ userId: id, role: 'viewer', organizationId: id }] }, { ifRevision }),
    ),
  );
  assert.deepEqual(saves.map((it) => it.status).sort(), ['fulfilled', 'rejected']);
  assert.ok(saves.some((it) => it.reason instanceof ConflictError));
  assert.equal((await authz.export()).assignments.length, 4);
});

test('a draft that contradicts itself or names nothing stored is refused', async (t) => {
  const authz = await filled(t);
  const revision = await authz.revision();
  const viewer = { roles: [{ name: 'viewer' }] };
  for (const [document, remove] of [
    [{ roles: [RULES.roles[0]] }, viewer],
    [{ assignments: [{ userId: 'new', role: 'viewer' }] }, viewer],
    [{ assignments: RULES.assignments }, { assignments: [RULES.assignments[0]] }],
    [{ grants: RULES.grants }, { grants: RULES.grants }],
    [{}, { policies: [{ name: 'frieze' }] }],
    [{}, { role: [] }],
  ])
    await assert.rejects(authz.apply(document, { remove }), ValidationError);
  await assert.rejects(authz.apply({}, { remove: { roles: [{ name: 'editor' }] } }), RoleNotFoundError);
  await assert.rejects(authz.apply({}, { ifRevision: null }), ValidationError);
  assert.equal(await authz.revision(), revision);
});

test('a new member is the audience of an allow policy', async (t) => {
  const authz = await filled(t);
  await authz.createPolicy({ name: 'open', effect: 'allow', actions: ['read'], conditions: true });
  const impact = await authz.impact({
    assignments: [{ userId: 'eve', role: 'viewer', organizationId: 'acme' }],
  });
  assert.deepEqual(
    impact.policies.map((it) => [it.name, it.op, it.resources]),
    [['open', 'audience', ['*']]],
  );
  assert.deepEqual(
    impact.gains.map((it) => [it.permission, it.conditional]),
    [['read:doc', true]],
  );
});

testOnDatabases(
  "members in the app's own table count, by the role that their name will mean",
  async (t, dialect) => {
    const source = { table: 'seat', userId: 'who', organizationId: 'org', role: 'title' };
    const tables = [
      'CREATE TABLE seat (who TEXT, org TEXT, title TEXT)',
      "INSERT INTO seat VALUES ('sue', 'beta', 'viewer')",
    ];
    const { authz } = await appWith(t, dialect, tables, { sources: { assignments: [source] } });
    await authz.apply(RULES);
    const impact = await authz.impact({
      roles: [{ name: 'viewer', organizationId: 'beta', permissions: ['read:img'] }],
    });
    assert.deepEqual(
      [brief(impact.gains), brief(impact.losses)],
      [['read:img beta sue'], ['read:doc beta sue']],
    );
    assert.deepEqual((await authz.listUsers({ organizationId: 'beta' })).items, ['sue']);
    assert.deepEqual((await authz.listUsers({ search: 'SU' })).items, ['sue']);
    assert.deepEqual((await authz.listOrganizations()).items, ['acme', 'beta', 'zeta']);
  },
);

testOnDatabases('users and organizations are paged and searched', async (t, dialect) => {
  const authz = await filled(t, dialect);
  const first = await authz.listUsers({ limit: 3 });
  const second = await authz.listUsers({ limit: 3, cursor: first.nextCursor });
  assert.deepEqual([...first.items, ...second.items].sort(), ['Dan', 'ann', 'bob', 'c_d']);
  assert.equal(second.nextCursor, null);
  const found = async (options) => (await authz.listUsers(options)).items.sort();
  assert.deepEqual(await found({ search: 'AN' }), ['Dan', 'ann']);
  assert.deepEqual(await found({ search: '_' }), ['c_d']);
  assert.deepEqual(await found({ search: "%'!" }), []);
  assert.deepEqual(await found({ organizationId: 'acme' }), ['ann', 'bob']);
  assert.deepEqual((await authz.listOrganizations({ search: 'Z' })).items, ['zeta']);
});

test('lint and matrix cover the global rules and one organization', async (t) => {
  const authz = await filled(t);
  assert.deepEqual(await authz.matrix({ organizationId: 'acme' }), {
    roles: await authz.listRoles({ organizationId: 'acme' }),
    rows: [
      { action: 'edit', resource: 'doc', cells: ['none', 'yes'] },
      { action: 'read', resource: 'doc', cells: ['yes', 'yes'] },
    ],
  });
  await authz.deletePolicy('freeze');
  await authz.apply({
    roles: [{ name: 'viewer', organizationId: 'zeta' }],
    assignments: [
      { userId: 'old', role: 'viewer', organizationId: 'zeta', expiresAt: new Date('2020-01-01') },
    ],
  });
  assert.deepEqual(await authz.lint({ organizationId: 'acme' }), []);
  assert.deepEqual(
    (await authz.lint({ organizationId: 'zeta' })).map((it) => [it.code, it.organizationId]),
    [
      ['shadowed-role', 'zeta'],
      ['expired', 'zeta'],
    ],
  );
});

test('apply --dry-run prints who would gain what', (t) => {
  const cwd = scratchFolder(t);
  fs.writeFileSync(path.join(cwd, 'rules.json'), JSON.stringify(RULES));
  const bin = fileURLToPath(new URL('../../dist/entries/bin.js', import.meta.url));
  const args = [bin, 'apply', 'rules.json', '--db', 'sqlite:new.db', '--dry-run'];
  const run = (...more) =>
    spawnSync(process.execPath, [...args, ...more], { cwd, encoding: 'utf8', stdio: 'pipe' });
  assert.match(run().stderr, /^ {2}read:doc in acme: 2 users \(ann, bob\)$/m);
  assert.equal(JSON.parse(run('--json').stdout).impact.gains.length, 4);
});
