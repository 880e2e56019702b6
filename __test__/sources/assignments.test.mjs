// Assignments that are read from a table of the app.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { initAuthz } from 'gatewright';
import { as, open, testOnDatabases } from '../support/authz.mjs';
import { skipWithout } from '../support/databases.mjs';
import { appWith, becomes, logged } from './support.mjs';

const MEMBER = `CREATE TABLE member (id INTEGER PRIMARY KEY, "userId" TEXT, org TEXT, role TEXT, gone TEXT, note TEXT)`;
const source = {
  table: 'member',
  userId: 'userId',
  organizationId: 'org',
  role: 'role',
  separator: ',',
  where: { gone: null },
};
const ROLES = [
  { name: 'reader', permissions: ['read:doc'] },
  { name: 'writer', permissions: ['update:doc'] },
];

async function members(t, dialect, rows, tables = [MEMBER], sources = { assignments: [source] }) {
  const { app, authz } = await appWith(t, dialect, tables, { sources });
  for (const row of rows) await app.query(`INSERT INTO member (id, "userId", org, role) VALUES (${row})`);
  await authz.apply({ roles: ROLES });
  const can = (user, action = 'read', organizationId = 'acme') =>
    authz.authorize(as(user), action, 'doc', { organizationId });
  return { app, authz, can };
}

testOnDatabases('rows assign roles in their organization, and follow every edit', async (t, dialect) => {
  const rows = [`1, 'ann', 'acme', 'reader, writer'`, `2, 'bob', NULL, 'reader'`, `3, 'cy', '', 'reader'`];
  const { app, authz, can } = await members(t, dialect, rows);
  assert.deepEqual([await can('ann'), await can('ann', 'update')], [true, true]);
  assert.deepEqual([await can('ANN'), await can('ann', 'read', 'ACME')], [false, false]);
  for (const user of ['ann', 'bob', 'cy']) assert.equal(await can(user, 'read', null), false);
  assert.equal((await authz.healthCheck()).healthy, true);

  const before = await logged(app);
  await app.query(`UPDATE member SET note = 'unread by Gatewright'`);
  assert.equal(await logged(app), before);

  for (const [edit, expected] of [
    [`UPDATE member SET role = 'writer' WHERE id = 1`, false],
    [`INSERT INTO member (id, "userId", org, role) VALUES (4, 'ann', 'acme', 'reader')`, true],
    [`UPDATE member SET gone = 'today' WHERE id = 4`, false],
    [`UPDATE member SET gone = NULL`, true],
    [`UPDATE member SET "userId" = 'ANN' WHERE id = 4`, false],
    [`UPDATE member SET "userId" = 'ann' WHERE id = 4`, true],
    [dialect === 'sqlite' ? 'DELETE FROM member' : 'TRUNCATE TABLE member', false],
  ]) {
    await app.query(edit);
    await becomes(() => can('ann'), expected, edit);
  }
});

testOnDatabases('a name means the role that assignRole would take, at any time', async (t, dialect) => {
  const rows = [`1, 'ann', 'acme', 'reader,auditor'`, `2, 'bob', 'other', 'reader'`];
  const { app, authz, can } = await members(t, dialect, rows);
  const errors = [];
  authz.registerHooks({ onError: (error) => errors.push(error.message) });
  assert.deepEqual([await can('ann'), await can('ann', 'audit')], [true, false]);
  assert.match(
    errors.join(),
    /^sources.assignments: No role has the id or name "auditor" in the organization "acme"/,
  );

  await authz.createRole({ name: 'auditor', permissions: ['audit:doc'] });
  assert.equal(await can('ann', 'audit'), true);
  const own = await authz.createRole({ name: 'reader', organizationId: 'acme' });
  assert.deepEqual([await can('ann'), await can('bob', 'read', 'other')], [false, true]);
  await authz.updateRole(own.id, { name: 'other name' });
  assert.equal(await can('ann'), true);
  await authz.deleteRole('auditor');
  assert.equal(await can('ann', 'audit'), false);

  await app.query(`UPDATE "GatewrightRole" SET name = 'reader' WHERE "organizationId" = 'acme'`);
  await becomes(() => can('ann'), false);
  await app.query(`UPDATE "Role" SET name = 'auditor' WHERE name = 'writer'`);
  await becomes(() => can('ann', 'update'), true);

  await authz.grantPermission(own.id, 'own:doc');
  await app.query(`UPDATE member SET role = '${own.id}'`);
  await becomes(() => can('bob', 'read', 'other'), false);
  assert.deepEqual([await can('ann', 'own'), await can('bob', 'own', 'other')], [true, false]);
});

testOnDatabases('names of the app stay names, and ids may be integers or uuids', async (t, dialect) => {
  const [table, id] = ['it\'s "a" @table $1', '0198c5a2-0000-7000-8000-00000000000a'];
  const quoted = `"${table.replaceAll('"', '""')}"`;
  const create = `CREATE TABLE ${quoted} ("user $1" BIGINT, "@org" UUID, "ro'le" TEXT, ok BOOLEAN, kind TEXT)`;
  const where = { ok: true, kind: "o'k" };
  const sources = {
    assignments: [{ table, userId: 'user $1', organizationId: '@org', role: "ro'le", where }],
  };
  const { app, authz, can } = await members(t, dialect, [], [create], sources);
  for (const row of [`7, TRUE, 'o''k'`, `8, FALSE, 'o''k'`, `9, TRUE, 'O''K'`])
    await app.query(
      `INSERT INTO ${quoted} ("user $1", ok, kind, "@org", "ro'le") VALUES (${row}, '${id}', 'reader')`,
    );
  const users = ['7', '07', '7x', '8', '9', '9'.repeat(30)];
  const allowed = await Promise.all(users.map((user) => can(user, 'read', id)));
  assert.deepEqual(
    users.filter((_, at) => allowed[at]),
    ['7'],
  );
  await app.query(`DELETE FROM ${quoted} WHERE "user $1" = 7`);
  await becomes(() => can('7', 'read', id), false);
  assert.equal((await authz.healthCheck()).healthy, true);
});

testOnDatabases('a row that goes by a cascade or a REPLACE is seen', async (t, dialect) => {
  const { app, can } = await members(
    t,
    dialect,
    [],
    [
      'CREATE TABLE org (id TEXT PRIMARY KEY)',
      `INSERT INTO org VALUES ('acme'), ('other')`,
      `${MEMBER.slice(0, -1)}, FOREIGN KEY (org) REFERENCES org (id) ON DELETE SET NULL)`,
      `INSERT INTO member (id, "userId", org, role) VALUES (1, 'ann', 'acme', 'reader'), (2, 'bob', 'other', 'reader')`,
    ],
  );
  assert.deepEqual([await can('ann'), await can('bob', 'read', 'other')], [true, true]);
  if (dialect === 'sqlite') await app.query('PRAGMA foreign_keys = ON');
  await app.query(`DELETE FROM org WHERE id = 'other'`);
  await becomes(() => can('bob', 'read', 'other'), false);
  if (dialect === 'postgres') return;
  assert.equal(await can('ann'), true);
  await app.query(`REPLACE INTO member (id, "userId", org, role) VALUES (1, 'cy', 'acme', 'reader')`);
  await becomes(() => can('ann'), false);
});

for (const dialect of ['postgres', 'mysql']) {
  test(
    `health is lost until migrate adds the triggers (${dialect})`,
    { skip: skipWithout(dialect) },
    async (t) => {
      const { app } = await appWith(t, dialect, [MEMBER], {});
      for (const assignment of [source, { ...source, where: { note: null } }]) {
        const authz = open(t, { db: app.url, sources: { assignments: [assignment] } });
        const { changeFeed } = await authz.healthCheck();
        assert.equal(changeFeed.state, 'lost');
        assert.match(changeFeed.reason, /on the table "member" is missing.*Run migrate/);
        await authz.migrate();
        assert.equal((await authz.healthCheck()).healthy, true);
        assert.deepEqual((await authz.migrate()).statements, []);
      }
      // The first mapping's triggers are gone, or this would fail on their column.
      await app.query('ALTER TABLE member DROP COLUMN gone');
      await app.query(`INSERT INTO member (id, "userId") VALUES (1, 'ann')`);
      await app.query(`UPDATE member SET role = 'reader'`);
    },
  );
}

testOnDatabases('a source that cannot be followed is refused by name', async (t, dialect) => {
  const { app } = await appWith(t, dialect, [MEMBER, 'CREATE VIEW seen AS SELECT * FROM member'], {});
  for (const [change, message] of [
    [{ table: 'absent' }, /"absent" does not exist/],
    [{ table: 'seen' }, /"seen" is no plain table/],
    [{ role: 'rolle' }, /has no column "rolle". Did you mean "role"/],
  ]) {
    const authz = open(t, { db: app.url, sources: { assignments: [{ ...source, ...change }] } });
    await assert.rejects(authz.authorize(as('ann'), 'read', 'doc'), { code: 'STORE', message });
    await assert.rejects(authz.migrate(), { code: 'STORE', message });
  }
});

test('a malformed source is refused at once', () => {
  const link = { table: 'doc', object: ['doc', 'id'], relation: 'parent', subject: ['folder', 'folder_id'] };
  for (const [sources, message] of [
    [{ assignments: [{ ...source, user: 'x' }] }, /sources.assignments\[0\].user: is an unknown key/],
    [{ assignments: [{ ...source, where: { gone: undefined } }] }, /where.gone.* must not be undefined/],
    [{ assignments: [{ ...source, organizationId: undefined }] }, /organizationId.* must not be undefined/],
    [{ assignments: [{ ...source, where: { gone: [] } }] }, /must be text, an integer/],
    [{ relationships: [link] }, /sources.relationships\[0\].object: The schema has no type "doc"/],
  ])
    assert.throws(() => initAuthz({ sources }), { code: 'VALIDATION', message });
});
