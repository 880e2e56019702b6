import assert from 'node:assert/strict';
import { startPeer } from '../faults/peer.mjs';
import { as, open, testOnDatabases } from '../support/authz.mjs';
import { connectFor, createDatabase, defer } from '../support/databases.mjs';

/** SQLite's other connection must be in another process. */
async function sqlFor(t, db) {
  if (!db.startsWith('sqlite')) return (await connectFor(t, db)).query;
  const peer = await startPeer('sqlite', db);
  defer(t, peer.end);
  return peer.query;
}

async function migrated(t, dialect, config) {
  const db = await createDatabase(t, dialect);
  const authz = open(t, { db, ...config });
  await authz.migrate();
  return { db, authz };
}

testOnDatabases('a role whose organization was deleted in SQL does not turn global', async (t, dialect) => {
  const { db, authz } = await migrated(t, dialect);
  const role = await authz.createRole({ name: 'owner', organizationId: 'acme', permissions: ['*:*'] });
  await authz.assignRole({ userId: 'u', role: 'owner', organizationId: 'acme' });
  await authz.createRole({ name: 'gatewright:admin' });
  const backup = await authz.export();
  const sql = await sqlFor(t, db);
  for (const table of ['Role', 'Assignment', 'UserPermission', 'Policy', 'Audit'])
    await sql(`DELETE FROM "Gatewright${table}" WHERE "organizationId" = 'acme'`);
  await sql(`INSERT INTO "UserRole" ("userId", "roleId") VALUES ('stray', '${role.id}')`);

  const storedName = `gatewright:${role.id}`;
  const fresh = open(t, { db, publicRole: storedName });
  for (const session of [as('stray'), as('u'), null])
    assert.equal(await fresh.authorize(session, 'read', 'doc'), false);
  assert.deepEqual(await fresh.getUserRoles('stray'), []);
  const listed = await fresh.listRoles({ organizationId: 'other', includeInactive: true });
  assert.deepEqual(
    listed.map(({ name }) => name),
    ['gatewright:admin'],
  );
  assert.deepEqual(await fresh.export(), { ...backup, roles: backup.roles.slice(0, 1), assignments: [] });
  for (const reference of [role.id, storedName]) {
    assert.equal(await fresh.getRole(reference), null);
    for (const call of [
      () => fresh.assignRole({ userId: 'x', role: reference, organizationId: 'other' }),
      () => fresh.createRole({ name: 'heir', parentRoles: [reference] }),
      () => fresh.listRoleMembers(reference),
    ])
      await assert.rejects(call, { name: 'RoleNotFoundError' });
  }
});
