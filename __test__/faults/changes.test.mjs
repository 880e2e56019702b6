// Every kind of plain-SQL change to every table reaches an instance that has the old answer cached.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { testOnDatabases } from '../support/authz.mjs';
import { DIALECTS, createDatabase, skipWithout } from '../support/databases.mjs';
import {
  FEED_ONLY,
  READERS,
  WATCHFUL,
  assertCached,
  drainFeed,
  open,
  plainSql,
  reads,
  revokeSql,
  seed,
  seededDatabase,
  untilReads,
} from './harness.mjs';
import { startPeer } from './peer.mjs';

const ORG = 'acme';
const IS_ANN = { '==': [{ var: 'user.id' }, 'ann'] };
const READ = { action: 'read', resource: 'doc' };
const role = (id, more) => ({ id, name: id, ...more });
const reader = role('r', { permissions: ['read:doc'] });
const ann = (more) => [{ userId: 'ann', role: 'r', ...more }];
const policy = (more) => ({ id: 'y', name: 'y', effect: 'allow', conditions: IS_ANN, ...more });

/** In each of these Ann may read, through the table that the name stands for. */
const plain = { roles: [reader, role('other')], assignments: ann() };
const inherited = {
  roles: [role('r', { parentRoles: ['p'] }), role('p', { permissions: ['read:doc'] }), role('other')],
  assignments: ann(),
};
const scoped = { roles: [reader], assignments: ann({ organizationId: ORG }) };
const ofOrganization = {
  roles: [{ ...reader, organizationId: ORG }],
  assignments: [{ userId: 'ann', roleId: 'r', organizationId: ORG }],
};
const direct = { grants: [{ userId: 'ann', permission: READ }] };
const byPolicy = { policies: [policy()] };
const byOrganizationPolicy = { policies: [policy({ id: 'o', organizationId: ORG })] };
const byRoleName = {
  roles: [role('r')],
  assignments: ann(),
  policies: [policy({ conditions: { in: ['r', { var: 'user.roles' }] } })],
};
const withDenier = { ...plain, roles: [reader, role('denier', { permissions: ['!read:doc'] })] };

const HOLDERS = {
  UserRole: plain,
  RolePermission: plain,
  Permission: plain,
  Role: plain,
  GatewrightAssignment: scoped,
  GatewrightRoleParent: inherited,
  GatewrightRolePermission: ofOrganization,
  GatewrightUserPermission: direct,
  Policy: byPolicy,
  GatewrightPolicy: byOrganizationPolicy,
};

/** Pairs of a state in which Ann may read and a statement after which she may not. */
function revocations(dialect) {
  const past = dialect === 'sqlite' ? '1000' : `'2020-01-01 00:00:00'`;
  const denyPolicy = `'z', 'z', 'deny', '${JSON.stringify(IS_ANN)}', 9, ${past}`;
  const policyColumns = '"id", "name", "effect", "conditions", "priority", "updatedAt"';
  return [
    ...Object.entries(HOLDERS).map(([table, state]) => [state, `DELETE FROM "${table}"`]),
    [inherited, `DELETE FROM "Role" WHERE "id" = 'p'`],
    [plain, `UPDATE "UserRole" SET "userId" = 'bob'`],
    [plain, `UPDATE "UserRole" SET "roleId" = 'other'`],
    [plain, `UPDATE "RolePermission" SET "roleId" = 'other'`],
    [plain, `UPDATE "Permission" SET "action" = 'write' WHERE "action" = 'read'`],
    [byRoleName, `UPDATE "Role" SET "name" = 'renamed'`],
    [ofOrganization, `UPDATE "GatewrightRole" SET "active" = false`],
    [inherited, `UPDATE "GatewrightRoleParent" SET "parentId" = 'other'`],
    [ofOrganization, `UPDATE "GatewrightRolePermission" SET "scope" = 'own'`],
    [scoped, `UPDATE "GatewrightAssignment" SET "expiresAt" = ${past}`],
    [scoped, `UPDATE "GatewrightAssignment" SET "organizationId" = 'elsewhere'`],
    [direct, `UPDATE "GatewrightUserPermission" SET "userId" = 'bob' WHERE "userId" = 'ann'`],
    [byPolicy, `UPDATE "Policy" SET "enabled" = false`],
    [byOrganizationPolicy, `UPDATE "GatewrightPolicy" SET "organizationId" = 'elsewhere'`],
    [withDenier, `INSERT INTO "UserRole" ("userId", "roleId") VALUES ('ann', 'denier')`],
    [withDenier, `INSERT INTO "GatewrightAssignment" ("userId", "roleId") VALUES ('ann', 'denier')`],
    [withDenier, `INSERT INTO "GatewrightRoleParent" VALUES ('r', 'denier')`],
    [withDenier, `INSERT INTO "RolePermission" SELECT 'r', "id" FROM "Permission" WHERE "action" = '!read'`],
    [plain, `INSERT INTO "GatewrightRole" ("roleId", "active") VALUES ('r', false)`],
    [
      plain,
      `INSERT INTO "GatewrightRolePermission" ("id", "roleId", "action", "resource") VALUES ('x', 'r', '!read', 'doc')`,
    ],
    [
      plain,
      `INSERT INTO "GatewrightUserPermission" ("id", "userId", "action", "resource") VALUES ('x', 'ann', '!read', 'doc')`,
    ],
    [byPolicy, `INSERT INTO "Policy" (${policyColumns}) VALUES (${denyPolicy})`],
    [
      byPolicy,
      `INSERT INTO "GatewrightPolicy" (${policyColumns}, "organizationId") VALUES (${denyPolicy}, '${ORG}')`,
    ],
    ...OWN_STATEMENTS[dialect],
  ];
}

const GRANT_TO_BOB = `INTO "GatewrightUserPermission" ("id", "userId", "action", "resource") SELECT "id", 'bob', 'read', 'doc' FROM "GatewrightUserPermission" WHERE "userId" = 'ann'`;
const truncations = (statement) => Object.entries(HOLDERS).map(([table, state]) => [state, statement(table)]);

const OWN_STATEMENTS = {
  postgres: [
    ...truncations((table) => `TRUNCATE "${table}" CASCADE`),
    [direct, `INSERT ${GRANT_TO_BOB} ON CONFLICT ("id") DO UPDATE SET "userId" = 'bob'`],
    [plain, `BEGIN; SET LOCAL session_replication_role = replica; DELETE FROM "UserRole"; COMMIT`],
  ],
  mysql: [
    // Without foreign-key checks nothing cascades, so the orphans of these two would spoil the cases that follow.
    ...truncations((table) => `TRUNCATE "${table}"`).filter(([, sql]) => !/"(Role|Permission)"/.test(sql)),
    [direct, `REPLACE ${GRANT_TO_BOB}`],
    [plain, `SET foreign_key_checks = 0; TRUNCATE "Permission"; SET foreign_key_checks = 1`],
    [plain, `SET foreign_key_checks = 0; TRUNCATE "Role"; SET foreign_key_checks = 1`],
  ],
  // The rows that REPLACE removes fire no delete trigger.
  sqlite: [
    [direct, `INSERT OR REPLACE ${GRANT_TO_BOB}`],
    [
      ofOrganization,
      `INSERT OR REPLACE INTO "GatewrightRolePermission" ("id", "roleId", "action", "resource") SELECT "id", 'r', 'write', 'doc' FROM "GatewrightRolePermission"`,
    ],
    [
      plain,
      `INSERT OR REPLACE INTO "Permission" SELECT "id", 'sign', 'doc' FROM "Permission" WHERE "action" = 'read'`,
    ],
    [
      plain,
      `PRAGMA foreign_keys = OFF; INSERT OR REPLACE INTO "Permission" SELECT "id", 'seal', 'doc' FROM "Permission" WHERE "action" = 'read'; PRAGMA foreign_keys = ON`,
    ],
    [
      plain,
      `PRAGMA foreign_keys = OFF; INSERT OR REPLACE INTO "Role" ("id", "name", "updatedAt") VALUES ('new', 'r', 0); PRAGMA foreign_keys = ON`,
    ],
  ],
};

for (const dialect of DIALECTS) {
  test(`${dialect}: plain SQL reaches a cached answer`, { skip: skipWithout(dialect) }, async (t) => {
    const { url, sql } = await seededDatabase(t, dialect);
    const authz = open(t, url, { ...FEED_ONLY, multiTenancy: { isolationLevel: 'hybrid' } });
    const empty = ['RolePermission', 'UserRole', 'Role', 'Permission'].map(
      (table) => `DELETE FROM "${table}"`,
    );

    async function expectChange(state, statement, before) {
      await sql(empty.join('; '));
      await authz.apply(state, { prune: true });
      await drainFeed(authz, sql);
      await assertCached(authz, 'ann', before, ORG);
      await sql(statement);
      await untilReads(authz, 'ann', !before, ORG);
    }

    for (const [state, statement] of revocations(dialect)) {
      await t.test(statement, () => expectChange(state, statement, true));
    }
    const inactive = { ...plain, roles: [{ ...reader, active: false }] };
    for (const [state, statement] of [
      [inactive, `DELETE FROM "GatewrightRole"`],
      [{ roles: [reader], assignments: ann({ userId: 'bob' }) }, `UPDATE "UserRole" SET "userId" = 'ann'`],
    ]) {
      await t.test(`${statement} grants`, () => expectChange(state, statement, false));
    }
  });
}

testOnDatabases(
  'a reset that starts the log again and ends at the same id is noticed',
  async (t, dialect) => {
    const { url, sql } = await seededDatabase(t, dialect);
    const authz = open(t, url);
    await drainFeed(authz, sql);
    await assertCached(authz, 'ann', true);
    const [{ last }] = await sql('SELECT max("id") AS last FROM "GatewrightChange"');
    const earlier = dialect === 'sqlite' ? '"at" - 1000' : `"at" - INTERVAL '1' SECOND`;
    await sql(`BEGIN; ${revokeSql('ann')}; DELETE FROM "GatewrightChange" WHERE "id" > ${last};
    UPDATE "GatewrightChange" SET "at" = ${earlier}; COMMIT`);
    await untilReads(authz, 'ann', false);
  },
);

testOnDatabases(
  'invalidating a user refreshes a cached ancestor of a role that is not cached',
  async (t, dialect) => {
    const url = await createDatabase(t, dialect);
    await seed(url, { ...inherited, assignments: [...ann(), { userId: 'bob', role: 'p' }] });
    const authz = open(t, url, { changeFeed: { enabled: false } });
    await assertCached(authz, 'bob', true);
    await (
      await plainSql(t, url)
    )('DELETE FROM "RolePermission"');
    authz.cache.permissions.invalidate('ann');
    for (const id of ['ann', 'ann', 'ann', 'bob']) assert.equal(await reads(authz, id), false);
  },
);

testOnDatabases('an edit that the database already has still shows in the next check', async (t, dialect) => {
  const grant = { userId: 'ann', permission: 'read:doc' };
  const policy = { name: 'open', effect: 'allow', conditions: true };
  const bare = { roles: [{ name: 'reader', permissions: [] }] };
  const cases = [
    [READERS, 'UserRole', (authz) => authz.revokeRole('ann', 'reader')],
    [READERS, 'RolePermission', (authz) => authz.revokePermission('reader', 'read:doc')],
    [READERS, 'RolePermission', (authz) => authz.updateRole('reader', { permissions: [] })],
    [READERS, 'RolePermission', (authz) => authz.apply(bare)],
    [READERS, 'RolePermission', (authz) => authz.apply({ ...bare, grants: [{ ...grant, userId: 'cy' }] })],
    [{ grants: [grant] }, 'GatewrightUserPermission', (authz) => authz.revokeUserPermission(grant)],
    [{ policies: [policy] }, 'Policy', (authz) => authz.deletePolicy('open')],
  ];
  const { url, sql } = await seededDatabase(t, dialect);
  const [authz, neighbour] = [60_000, 70_000].map((ttlMs) =>
    open(t, url, { cache: { ttlMs }, changeFeed: { enabled: false } }),
  );
  for (const [document, table, edit] of cases) {
    await authz.apply(document, { prune: true });
    for (const each of [authz, neighbour]) await assertCached(each, 'ann', true);
    await sql(`DELETE FROM "${table}"`);
    await edit(authz);
    for (const each of [authz, neighbour]) assert.equal(await reads(each, 'ann'), false, String(edit));
  }
});

testOnDatabases('migrate flushes what changed while the triggers were missing', async (t, dialect) => {
  const { url, sql } = await seededDatabase(t, dialect);
  const authz = open(t, url);
  await drainFeed(authz, sql);
  await assertCached(authz, 'ann', true);
  await sql(`DROP TRIGGER "gatewright_UserRole_delete"${dialect === 'postgres' ? ' ON "UserRole"' : ''}`);
  await sql(revokeSql('ann'));
  const peer = await startPeer('authz', { db: url });
  await peer.call('migrate').finally(peer.end);
  await untilReads(authz, 'ann', false);
});

test(
  'a replaced SQLite file is refused, and not answered from the old one',
  { skip: process.platform === 'win32' },
  async (t) => {
    const [url, backup] = [await createDatabase(t, 'sqlite'), await createDatabase(t, 'sqlite')];
    await Promise.all([seed(url), seed(backup, {})]);
    const authz = open(t, url, WATCHFUL);
    await assertCached(authz, 'ann', true);
    fs.renameSync(...[backup, url].map((each) => each.slice('sqlite:'.length)));
    await assert.rejects(authz.revokeRole('bob', 'reader'), { name: 'StoreError', message: /replaced/ });
    assert.equal((await authz.healthCheck()).healthy, false);
    await untilReads(authz, 'ann', 'unavailable');
  },
);

test('two spellings of one server hear of each other', { skip: skipWithout('postgres') }, async (t) => {
  const url = new URL((await seededDatabase(t, 'postgres')).url);
  const respelt = new URL(url.href.replace(/^postgres:/, 'postgresql:'));
  respelt.hostname = url.hostname === '127.0.0.1' ? 'localhost' : url.hostname.toUpperCase();
  if (respelt.port === '5432') respelt.port = '';
  const [editor, reader] = [url, respelt].map(({ href }) =>
    open(t, href, { changeFeed: { enabled: false } }),
  );
  await assertCached(reader, 'ann', true);
  await editor.revokeRole('ann', 'reader');
  assert.equal(await reads(reader, 'ann'), false);
});
