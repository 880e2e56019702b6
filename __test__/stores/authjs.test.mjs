// A PostgreSQL database as an authjs-authorization app has it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { as, open } from '../support/authz.mjs';
import { connectFor, createDatabase, skipWithout } from '../support/databases.mjs';

const SCHEMA = fs.readFileSync(new URL('../fixtures/authjs-postgres.sql', import.meta.url), 'utf8');
const TABLES = ['User', 'Role', 'Permission', 'RolePermission', 'UserRole', 'Policy'];

async function existingApp(t, config) {
  const db = await createDatabase(t, 'postgres');
  const { query } = await connectFor(t, db);
  await query(SCHEMA);
  const rows = async () => {
    const all = [];
    for (const table of TABLES) all.push(await query(`SELECT * FROM "${table}" ORDER BY 1, 2`));
    return all;
  };
  return { db, query, rows, authz: open(t, { db, ...config }) };
}

// prettier-ignore
const ANSWERS = [
  ['u-admin', 'delete', 'post', 3, 'rbac-allowed', 'abac-denied', 'abac-denied'],
  ['u-admin', 'delete', 'user', 12, 'rbac-allowed', 'rbac-allowed', 'rbac-allowed'],
  ['u-editor', 'update', 'post', 18, 'rbac-allowed', 'abac-denied', 'abac-denied'],
  ['u-editor', 'delete', 'own', 12, 'rbac-denied', 'rbac-denied', 'rbac-denied'],
  ['u-editor', 'read', 'user', 12, 'rbac-denied', 'rbac-denied', 'rbac-denied'],
  ['u-viewer', 'read', 'post', 3, 'rbac-allowed', 'rbac-allowed', 'rbac-allowed'],
  ['u-viewer', 'update', 'own', 9, 'abac-allowed', 'rbac-denied', 'abac-allowed'],
  ['u-none', 'delete', 'own', 8, 'abac-denied', 'rbac-denied', 'abac-denied'],
  ['u-none', 'update', 'post', 12, 'rbac-denied', 'rbac-denied', 'rbac-denied'],
];

async function assertAnswers(authz) {
  for (const [user, action, type, hour, ...reasons] of ANSWERS) {
    const resource = type === 'own' ? { type: 'post', ownerId: user } : type;
    const checks = ['fallback', 'constraint', 'combined'].map((abacMode) =>
      authz.authorizeWithResult(as(user), action, resource, { abacMode, context: { hour } }),
    );
    assert.deepEqual(
      (await Promise.all(checks)).map((result) => result.reason),
      reasons,
      `${user} ${action} ${type}`,
    );
  }
}

describe('the five tables', { skip: skipWithout('postgres') }, () => {
  test('give the right answers as they are, and after migrate with every row kept', async (t) => {
    const { authz, rows } = await existingApp(t);
    const [before, exported] = [await rows(), await authz.export()];
    await assertAnswers(authz);
    assert.equal((await authz.healthCheck()).store.schema, 'plain');
    assert.ok((await authz.migrate()).statements.length > 0);
    assert.deepEqual(
      [await rows(), await authz.export(), await authz.migrate()],
      [before, exported, { statements: [] }],
    );
    await assertAnswers(authz);
  });

  test('an edit in SQL shows after an invalidation call', async (t) => {
    const { authz, query } = await existingApp(t);
    const { permissions, policies } = authz.cache;
    const may = (user, action) =>
      authz.authorize(as(user), action, 'post', { abacMode: 'constraint', context: { hour: 3 } });
    const hold = (role, permission) => `INSERT INTO "RolePermission" VALUES ('${role}', '${permission}')`;
    const steps = [
      ['u-admin', 'delete', `UPDATE "Policy" SET enabled = false`, () => policies.clear()],
      ['u-admin', 'delete', hold('r-admin', 'p-no-delete'), () => permissions.invalidate('u-admin')],
      [
        'u-admin',
        'delete',
        `DELETE FROM "RolePermission" WHERE "permissionId" = 'p-no-delete'`,
        () => permissions.invalidateRole('admin'),
      ],
      ['u-editor', 'delete', hold('r-editor', 'p-no-delete'), () => permissions.invalidateRole('r-editor')],
      [
        'u-editor',
        'read',
        `DELETE FROM "UserRole" WHERE "roleId" = 'r-editor'`,
        () => permissions.invalidateRole('editor'),
      ],
      [
        'u-viewer',
        'edit',
        `INSERT INTO "UserRole" VALUES ('u-viewer', 'r-admin')`,
        () => permissions.invalidateRole('admin'),
      ],
      // The new role is cached through u-admin, with a definition that is out of date.
      [
        'u-none',
        'edit',
        `INSERT INTO "UserRole" VALUES ('u-none', 'r-admin'); UPDATE "Permission" SET action = 'edit' WHERE id = 'p-all'`,
        () => permissions.invalidate('u-none'),
      ],
      [
        'u-admin',
        'edit',
        `UPDATE "Permission" SET resource = 'other' WHERE id = 'p-all'`,
        () => permissions.clear(),
      ],
      ['u-viewer', 'read', `DELETE FROM "User" WHERE id = 'u-viewer'`, () => authz.cache.clear()],
    ];
    for (const [user, action, sql, invalidate] of steps) {
      const before = await may(user, action);
      await query(sql);
      assert.equal(await may(user, action), before, `cached: ${sql}`);
      invalidate();
      assert.equal(await may(user, action), !before, sql);
      if (user === 'u-none') assert.equal(await may(user, 'read'), false);
    }
  });

  test('take plain edits, and say "run migrate" for the rest', async (t) => {
    const { authz, rows } = await existingApp(t);
    await authz.createRole({ name: 'author', permissions: ['read:*', 'create:post'] });
    await authz.assignRole({ userId: 'u-none', role: 'author' });
    await authz.revokePermission('author', 'read:*');
    await authz.createPolicy({ name: 'open', effect: 'allow', actions: ['list'], conditions: true });
    const answers = [
      ['u-none', 'create'],
      ['u-none', 'read'],
      ['u-viewer', 'read'],
      ['u-none', 'list'],
    ];
    assert.deepEqual(
      await Promise.all(answers.map(([user, action]) => authz.authorize(as(user), action, 'post'))),
      [true, false, true, true],
    );
    assert.deepEqual(
      (await authz.listRoleMembers('author')).items.map((member) => member.userId),
      ['u-none'],
    );
    await assert.rejects(authz.assignRole({ userId: 'unknown', role: 'author' }), {
      name: 'ValidationError',
      message: /Create the user first/,
    });

    const before = await rows();
    for (const edit of beyondPlain(authz))
      await assert.rejects(edit(), { name: 'StoreError', message: /run migrate/ });
    assert.deepEqual(await rows(), before);
  });

  test('never show a limited grant as a plain one', async (t) => {
    const { authz, query } = await existingApp(t);
    await authz.migrate();
    const plainView = () =>
      query(`SELECT "userId", action, resource FROM "RolePermission" JOIN "Permission" p ON p.id = "permissionId" LEFT JOIN "UserRole" USING ("roleId")
             UNION ALL SELECT name, effect, NULL FROM "Policy" ORDER BY 1, 2, 3`);
    const before = await plainView();
    for (const edit of beyondPlain(authz)) await edit();
    assert.deepEqual(await plainView(), before);
    await authz.assignRole({ userId: 'u-admin', role: 'admin', expiresAt: Date.now() + 1e6 });
    assert.deepEqual(await query(`SELECT * FROM "UserRole" WHERE "userId" = 'u-admin'`), []);
  });

  test('restored from before the migration, they are not answered from the old cache', async (t) => {
    const { authz, query } = await existingApp(t, { changeFeed: { pollIntervalMs: 20, maxSilenceMs: 100 } });
    await authz.migrate();
    const may = () => authz.authorize(as('u-admin'), 'read', 'post').catch((error) => error.name);
    assert.equal(await may(), true);
    await query(`DROP SCHEMA public CASCADE; CREATE SCHEMA public; ${SCHEMA}; DELETE FROM "UserRole"`);
    await sleep(150);
    assert.notEqual(await may(), true);
    assert.equal(await may(), false);
    assert.equal((await authz.healthCheck()).changeFeed.state, 'off');
  });

  test('a broken deny policy denies, and is reported', async (t) => {
    const { authz, query } = await existingApp(t, { abacMode: 'constraint' });
    const errors = [];
    authz.registerHooks({ onError: (error) => errors.push(error.message) });
    for (const change of [
      `conditions = '{"sounds_like": [1, 2]}'`,
      `conditions = '${'['.repeat(200)}${']'.repeat(200)}'`,
      `conditions = 'false', actions = '{NULL}'`,
    ]) {
      await query(`UPDATE "Policy" SET ${change} WHERE id = 'y-hours'`);
      authz.cache.policies.clear();
      assert.equal(await authz.authorize(as('u-admin'), 'delete', 'post', { context: { hour: 12 } }), false);
      assert.match(errors.pop(), /"business-hours" is broken/);
    }
    await assert.rejects(authz.export(), /"business-hours" is unreadable/);
  });
});

function beyondPlain(authz) {
  return [
    () => authz.updateRole('editor', { parentRoles: ['viewer'] }),
    () => authz.createRole({ name: 'admin', organizationId: 'acme', permissions: ['*'] }),
    () => authz.createRole({ name: 'root', system: true }),
    () => authz.grantPermission('viewer', { action: 'update', resource: 'post', scope: 'own' }),
    () => authz.grantPermission('viewer', { action: 'update', resource: 'post', fields: ['title'] }),
    () => authz.assignRole({ userId: 'u-none', role: 'admin', expiresAt: Date.now() + 1e6 }),
    () => authz.assignRole({ userId: 'u-none', role: 'admin', organizationId: 'acme' }),
    () => authz.grantUserPermission({ userId: 'u-none', permission: '*' }),
    () => authz.createPolicy({ name: 'theirs', organizationId: 'acme', effect: 'allow', conditions: true }),
  ];
}
