// Tables that an app made or changed by itself.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { as, open, runScript, testOnDatabases } from '../support/authz.mjs';
import { connectFor, createDatabase, skipWithout } from '../support/databases.mjs';

const UUID = '0b9e6a52-7c1d-4e0a-9f3b-2d8c5a1e7f64';

function fiveTables(dialect, userType, roleType = 'VARCHAR(191)') {
  const [list, json] = dialect === 'postgres' ? ['TEXT[]', 'JSONB'] : ['JSON', 'JSON'];
  const text = dialect === 'postgres' ? 'TEXT' : 'VARCHAR(191) COLLATE utf8mb4_bin';
  return `
    CREATE TABLE "Role" (id ${roleType} PRIMARY KEY, name ${text} UNIQUE, description TEXT, "updatedAt" TIMESTAMP(3));
    CREATE TABLE "Permission" (id ${roleType} PRIMARY KEY, action ${text}, resource ${text});
    CREATE TABLE "RolePermission" ("roleId" ${roleType}, "permissionId" ${roleType});
    CREATE TABLE "UserRole" ("userId" ${userType}, "roleId" ${roleType});
    CREATE TABLE "Policy" (id ${roleType} PRIMARY KEY, name ${text}, effect ${text}, actions ${list}, resources ${list},
      conditions ${json}, priority INT, enabled BOOLEAN, "updatedAt" TIMESTAMP(3))`;
}

const COLUMNS = {
  postgres: [
    ['uuid', UUID, [UUID.toUpperCase(), UUID.replaceAll('-', ''), 'text'], 'uuid'],
    ['integer', 7, ['07', '7 ', '7.0', 'text', '99999999999']],
    ['bigint', 9007199254740993n, [9007199254740992n]],
  ],
  mysql: [
    ['UUID', UUID, [UUID.toUpperCase(), 'text']],
    ['INT', 0, ['00', 'text']],
    ['VARCHAR(191) COLLATE utf8mb4_general_ci', 'acme', ['ACME', 'acme ', 'ácme']],
    ['VARBINARY(191)', 'äcme', ['acme']],
  ],
};

for (const [dialect, columns] of Object.entries(COLUMNS)) {
  describe(dialect, { skip: skipWithout(dialect) }, () => {
    for (const [userType, userId, lookalikes, roleType] of columns) {
      test(`user ids in a ${userType} column match exactly, before and after migrate`, async (t) => {
        const db = await createDatabase(t, dialect);
        await (await connectFor(t, db)).query(fiveTables(dialect, userType, roleType));
        const authz = open(t, { db, cache: { enabled: false } });
        await authz.createRole({ name: 'reader', permissions: ['read:pöst'] });
        await authz.createPolicy({
          name: 'p',
          effect: 'allow',
          actions: ['é'],
          conditions: { in: ['reader', { var: 'user.roles' }] },
        });
        await authz.assignRole({ userId, role: 'reader' });
        for (const stage of ['plain', 'migrated']) {
          for (const other of lookalikes) assert.equal(await authz.revokeRole(other, 'reader'), false);
          const requests = [userId, ...lookalikes].map((id) => ({
            session: as(id),
            action: 'read',
            resource: 'pöst',
          }));
          const expected = requests.map((_, index) => index === 0);
          assert.deepEqual(await authz.authorizeMany(requests), expected, stage);
          for (const [index, request] of requests.entries())
            assert.equal(await authz.authorize({ ...request, action: 'é' }), expected[index]);
          await authz.migrate();
        }
        if (lookalikes.includes('text'))
          await assert.rejects(authz.assignRole({ userId: 'text', role: 'reader' }), /does not fit/);
        assert.equal(await authz.revokeRole(userId, 'reader'), true);
      });
    }

    test('without tables every call says "run migrate", and creates none', async (t) => {
      const db = await createDatabase(t, dialect);
      const authz = open(t, { db });
      assert.ok(
        (await authz.migrate({ dryRun: true })).statements.some((sql) => sql.startsWith('CREATE TABLE')),
      );
      for (const call of [authz.authorize(as('u'), 'a', 'b'), authz.createRole({ name: 'r' })].map((made) =>
        made.catch((error) => error),
      )) {
        assert.match((await call).message, /run migrate/);
      }
      await authz.migrate();
      assert.equal(await authz.authorize(as('u'), 'a', 'b'), false);
    });

    test('a cycle written by hand does not hang a check, and can be mended', async (t) => {
      const db = await createDatabase(t, dialect);
      const [authz, { query }] = [open(t, { db }), await connectFor(t, db)];
      await authz.migrate();
      await authz.apply({
        roles: [
          { id: 'a', name: 'a', parentRoles: ['b'], permissions: ['*'] },
          { id: 'b', name: 'b', permissions: ['!delete:*'] },
        ],
        assignments: [{ userId: 'u', role: 'b' }],
      });
      await query(`INSERT INTO "GatewrightRoleParent" VALUES ('b', 'a'), ('b', 'b')`);
      assert.deepEqual(
        [await authz.authorize(as('u'), 'read', 'x'), await authz.authorize(as('u'), 'delete', 'x')],
        [true, false],
      );
      await authz.updateRole('b', { parentRoles: [] });
      assert.equal(await authz.authorize(as('u'), 'read', 'x'), false);
    });

    test('a format from a later release is refused', async (t) => {
      const db = await createDatabase(t, dialect);
      const authz = open(t, { db });
      await authz.migrate();
      await (await connectFor(t, db)).query(`UPDATE "GatewrightMigration" SET version = 999`);
      await assert.rejects(authz.authorize(as('u'), 'a', 'b'), {
        name: 'StoreError',
        message: /Upgrade gatewright/,
      });
    });
  });
}

testOnDatabases('two processes that each add half of a cycle: one is refused', async (t, dialect) => {
  const db = await createDatabase(t, dialect);
  const authz = open(t, { db });
  await authz.migrate();
  const pairs = Array.from({ length: 25 }, (_, index) => index);
  await authz.apply({ roles: pairs.flatMap((index) => [{ name: `a${index}` }, { name: `b${index}` }]) });
  const half = (child, parent) =>
    runScript(`
      import { initAuthz } from 'gatewright';
      const authz = initAuthz({ db: ${JSON.stringify(db)} });
      await authz.createRole({ name: '${child} is ready' });
      while (!(await authz.getRole('${parent} is ready')));
      for (const index of ${JSON.stringify(pairs)}) {
        await authz.updateRole('${child}' + index, { parentRoles: ['${parent}' + index] }).catch((error) => console.log(error.name));
      }`);
  const outputs = await Promise.all([half('a', 'b'), half('b', 'a')]);
  assert.equal(
    outputs.map((output) => output.stdout + output.stderr).join(''),
    'CircularHierarchyError\n'.repeat(25),
  );
  assert.equal((await authz.listRoles()).flatMap((role) => role.parentRoles).length, 25);
});

test(
  'an edit and its audit entry commit together or not at all',
  { skip: skipWithout('postgres') },
  async (t) => {
    const db = await createDatabase(t, 'postgres');
    const authz = open(t, { db, audit: true });
    await authz.migrate();
    await (await connectFor(t, db)).query(`ALTER TABLE "GatewrightAudit" ADD CHECK (resource <> 'unlogged')`);
    await assert.rejects(authz.createRole({ name: 'unlogged' }), { name: 'StoreError' });
    assert.deepEqual(await authz.listRoles(), []);
  },
);

test(
  'an end that cannot be read keeps a deny and drops an allow',
  { skip: skipWithout('mysql') },
  async (t) => {
    const db = await createDatabase(t, 'mysql');
    const authz = open(t, { db });
    await authz.migrate();
    await authz.apply({
      roles: [{ name: 'r', permissions: ['*:post'] }],
      assignments: [{ userId: 'u', role: 'r' }],
      grants: ['!delete:post', 'read:user'].map((permission) => ({ userId: 'u', permission })),
    });
    await (
      await connectFor(t, db)
    ).query(`SET sql_mode = 'ANSI_QUOTES'; UPDATE "GatewrightUserPermission" SET "expiresAt" = '0000-00-00'`);
    const answers = [
      ['read', 'post'],
      ['delete', 'post'],
      ['read', 'user'],
    ].map((target) => authz.authorize(as('u'), ...target));
    assert.deepEqual(await Promise.all(answers), [true, false, false]);
  },
);
