import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { startPeer } from '../faults/peer.mjs';
import { as, open, testOnDatabases } from '../support/authz.mjs';
import { connectFor, createDatabase, defer, skipWithout } from '../support/databases.mjs';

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

  assert.deepEqual(
    await fresh.apply(await fresh.export()),
    { changes: [], unlisted: 1 },
    'only the stray row',
  );
  await fresh.apply(backup);
  assert.deepEqual(await fresh.export(), backup);
  await assert.rejects(fresh.apply({ roles: [{ id: 'x', name: 'gatewright:x' }] }), /reserved/);
});

const range = (length) => Array.from({ length }, (_, index) => index);
const names = (list) => list.map(({ name }) => name);
const onPostgres = (name, body) => test(name, { skip: skipWithout('postgres') }, body);
const isPending = (promise, ms = 300) => Promise.race([promise.then(() => false), sleep(ms, true)]);

testOnDatabases('concurrent edits each keep their own result, error and audit entry', async (t, dialect) => {
  const { authz } = await migrated(t, dialect, { audit: true });
  await authz.apply({
    roles: [
      { name: 'member', permissions: ['read:doc'] },
      ...range(150).map((n) => ({ name: 'own', organizationId: n })),
    ],
    assignments: range(150).map((n) => ({ userId: 'old', role: 'member', organizationId: n })),
  });
  const kinds = [
    [
      (n) =>
        authz.assignRole({ userId: 'u', role: 'member', organizationId: n }, n).then((it) => it.roleName),
      'member',
      'role.assigned',
    ],
    [
      (n) => authz.assignRole({ userId: 'u', role: 'own', organizationId: n }, n).then((it) => it.roleName),
      'own',
      'role.assigned',
    ],
    [(n) => authz.assignRole({ userId: 'u', role: 'none', organizationId: n }, n), 'RoleNotFoundError'],
    [(n) => authz.revokeRole('old', 'member', n, n), true, 'role.revoked'],
    [(n) => authz.revokeRole('u', 'member', n, n), false],
    [
      (n) =>
        authz
          .grantUserPermission({ userId: 'u', permission: 'read:doc', organizationId: n }, n)
          .then((it) => it.userId),
      'u',
      'user-permission.granted',
    ],
  ];
  const reads = (user) =>
    Promise.all(range(150).map((n) => authz.authorize(as(user), 'read', 'doc', { organizationId: n })));
  await Promise.all([reads('u'), reads('old')]);
  const ended = await Promise.all(range(150).map((n) => kinds[n % 6][0](n).catch((error) => error.name)));
  assert.deepEqual(
    ended,
    range(150).map((n) => kinds[n % 6][1]),
  );
  assert.deepEqual(
    await reads('u'),
    range(150).map((n) => n % 6 === 0 || n % 6 === 5),
  );
  assert.deepEqual(
    await reads('old'),
    range(150).map((n) => n % 6 !== 3),
  );
  const { items } = await authz.audit.query({ limit: 10_000 });
  assert.deepEqual(
    items
      .filter((entry) => entry.actorId && 'after' in entry)
      .map((entry) => `${entry.actorId} ${entry.organizationId} ${entry.event}`)
      .sort(),
    range(150)
      .filter((n) => kinds[n % 6][2])
      .map((n) => `${n} ${n} ${kinds[n % 6][2]}`)
      .sort(),
  );
});

onPostgres('a row that the database refuses fails only its own edit', async (t) => {
  const { db, authz } = await migrated(t, 'postgres');
  await authz.createRole({ name: 'member' });
  await (
    await sqlFor(t, db)
  )(`ALTER TABLE "GatewrightAssignment" ADD CHECK ("organizationId" <> '25')`);
  const ended = await Promise.allSettled(
    range(40).map((n) => authz.assignRole({ userId: 'u', role: 'member', organizationId: n })),
  );
  assert.deepEqual(
    ended.map(({ reason }) => reason?.name),
    range(40).map((n) => (n === 25 ? 'StoreError' : undefined)),
  );
  assert.equal((await authz.listRoleMembers('member')).items.length, 39);
});

testOnDatabases('an edit in one tenant makes no other reload', async (t, dialect) => {
  const { authz } = await migrated(t, dialect, { changeFeed: { enabled: false } });
  await authz.apply({
    roles: [{ name: 'r', organizationId: 'calm', permissions: ['read:doc'] }],
    assignments: [{ userId: 'u', role: 'r', organizationId: 'calm' }],
  });
  const reads = () =>
    authz.authorize(as('u'), 'read', 'doc', { organizationId: 'calm', abacMode: 'combined' });
  const misses = () => Object.values(authz.cache.stats()).map((cache) => cache.misses);
  await reads();
  const before = misses();
  const policy = { name: 'p', effect: 'deny', conditions: true, organizationId: 'busy' };
  await authz.apply({
    roles: [{ name: 'r', organizationId: 'busy' }],
    assignments: [{ userId: 'v', role: 'r', organizationId: 'busy' }],
    policies: [policy],
  });
  await authz.deletePolicy((await authz.createPolicy({ ...policy, name: 'q' })).id);
  await authz.deleteRole((await authz.getRoleByName('r', 'busy')).id);
  assert.equal(await reads(), true);
  assert.deepEqual(misses(), before);
});

testOnDatabases('a deleted role that comes back under its id has no members or heirs', async (t, dialect) => {
  const { authz } = await migrated(t, dialect, { changeFeed: { enabled: false } });
  const role = { id: 'fixed', name: 'r', organizationId: 'a', permissions: ['read:doc'] };
  await authz.apply({
    roles: [role, { name: 'heir', organizationId: 'a', parentRoles: ['r'] }],
    assignments: ['r', 'heir'].map((name) => ({ userId: name, role: name, organizationId: 'a' })),
  });
  const reads = () =>
    Promise.all(
      ['r', 'heir'].map((user) => authz.authorize(as(user), 'read', 'doc', { organizationId: 'a' })),
    );
  assert.deepEqual(await reads(), [true, true]);
  await authz.deleteRole('fixed');
  await authz.apply({ roles: [role] });
  assert.deepEqual(await reads(), [false, false]);
});

testOnDatabases('a small apply sees what it could clash with in other tenants', async (t, dialect) => {
  const { authz } = await migrated(t, dialect);
  const policy = { name: 'p', effect: 'deny', conditions: true };
  await authz.apply({
    roles: [
      { name: 'g' },
      { name: 'Gatewright:02' },
      { name: 'gatewright:02' },
      { id: 'role-id', name: 'r', organizationId: 'a' },
      { name: 'own', organizationId: 'b' },
    ],
    policies: [{ ...policy, id: 'policy-id', organizationId: 'a' }],
  });
  for (const [document, fault] of [
    [{ roles: [{ id: 'role-id', name: 'x', organizationId: 'b' }] }, /id of another entry/],
    [{ roles: [{ id: 'r', name: 'x', organizationId: 'b' }] }, /name of a stored entry/],
    [{ roles: [{ name: 'role-id', organizationId: 'b' }] }, /id of one role/],
    [{ assignments: [{ userId: 'u', role: 'role-id', organizationId: 'b' }] }, /another organization/],
    [{ policies: [{ ...policy, id: 'policy-id' }] }, /id of another entry/],
    [{ policies: [{ ...policy, id: 'p', name: 'q', organizationId: 'b' }] }, /name of a stored entry/],
  ])
    await assert.rejects(authz.apply(document), fault);
  assert.equal((await authz.apply({ roles: [{ name: 'r', organizationId: 'a' }] })).unlisted, 1);
  assert.equal((await authz.apply({ roles: [{ name: 'g' }] })).unlisted, 5);
  assert.deepEqual(names(await authz.listRoles({ organizationId: 'b' })), [
    'Gatewright:02',
    'g',
    'gatewright:02',
    'own',
  ]);
});

/** Keeps an `apply` of another process in tenant `slow` from committing, until `release` is called. */
async function stalledEdit(t, db) {
  const [sql, watcher] = [await sqlFor(t, db), await sqlFor(t, db)];
  await sql(`CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
    CREATE CONSTRAINT TRIGGER stall AFTER INSERT ON "GatewrightRole" INITIALLY DEFERRED FOR EACH ROW
    WHEN (NEW."name" = 'stalled') EXECUTE FUNCTION stall(); SELECT pg_advisory_lock(1)`);
  const other = await startPeer('authz', { db, pool: { queryTimeoutMs: 60_000 } });
  defer(t, other.end);
  const applied = other.call('apply', {
    roles: [
      { name: 'stalled', organizationId: 'slow' },
      { name: 'shrunk', organizationId: 'slow' },
    ],
    assignments: [{ userId: 'newcomer', role: 'shrunk', organizationId: 'slow' }],
  });
  const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'`;
  while ((await watcher(waiting)).length === 0) await sleep(10);
  const release = () => sql('SELECT pg_advisory_unlock(1)').then(() => applied);
  defer(t, release);
  return release;
}

onPostgres('a long edit holds up its own tenant and global roles, and nobody else', async (t) => {
  const { db, authz } = await migrated(t, 'postgres', {
    pool: { maxConnections: 4, queryTimeoutMs: 60_000 },
  });
  await authz.createRole({ name: 'member', permissions: ['read:doc'] });
  const release = await stalledEdit(t, db);
  const assign = (organizationId, userId = 'u') =>
    authz.assignRole({ userId, role: 'member', organizationId });
  const others = range(20).map((n) => assign(n));
  const held = [...range(20).map((n) => assign('slow', n)), authz.updateRole('member', { description: 'x' })];
  await Promise.all([...others, ...range(20).map((n) => assign(n + 20)), assign(null)]);
  await authz.deleteRole((await authz.createRole({ name: 'r', organizationId: 'quick' })).id);
  assert.equal(await authz.authorize(as('u'), 'read', 'doc', { organizationId: 3 }), true);
  assert.equal(await isPending(Promise.race(held)), true);
  await release();
  await Promise.all(held);
});

onPostgres('edits that give up on one tenant fail no other', async (t) => {
  const { db, authz } = await migrated(t, 'postgres', { pool: { queryTimeoutMs: 1500 } });
  await stalledEdit(t, db);
  const create = (organizationId, name) => authz.createRole({ name: `r${name}`, organizationId });
  const refused = range(50).map((n) =>
    assert.rejects(create('slow', n), { name: 'StoreError', message: /Another edit/ }),
  );
  for (let n = 0; await isPending(Promise.all(refused), 20); n++) await create('quick', n);
});

onPostgres('an edit that commits after a later one is never seen by halves', async (t) => {
  const { db, authz } = await migrated(t, 'postgres', {
    changeFeed: { pollIntervalMs: 60_000, maxSilenceMs: 600_000 },
  });
  const sql = await sqlFor(t, db);
  await authz.apply({
    roles: [{ name: 'shrunk', organizationId: 'slow', permissions: ['read:doc'] }],
    assignments: [{ userId: 'old', role: 'shrunk', organizationId: 'slow' }],
  });
  // Without notifications, only a load can find out that it is ahead of the feed.
  const [{ source }] = await sql(`SELECT pg_get_functiondef('"GatewrightLogChange"'::regproc) AS source`);
  await sql(source.replaceAll(/pg_notify\(.*?\)/g, '1'));
  const reads = (user) => authz.authorize(as(user), 'read', 'doc', { organizationId: 'slow' });
  const release = await stalledEdit(t, db);
  assert.equal(await reads('old'), true);
  await sleep(300);
  await authz.grantUserPermission({ userId: 'x', permission: 'read:doc', organizationId: 'quick' });
  assert.equal(await reads('old'), true);
  await release();
  assert.equal(await reads('newcomer'), false);
});

for (const dialect of ['postgres', 'mysql']) {
  test(`edits wait for the lock of version 0.1.0 (${dialect})`, { skip: skipWithout(dialect) }, async (t) => {
    const { db, authz } = await migrated(t, dialect);
    await authz.createRole({ name: 'member' });
    const sql = await sqlFor(t, db);
    const name = `gatewright:${createHash('md5').update(new URL(db).pathname.slice(1)).digest('hex')}`;
    const [lock, unlock] =
      dialect === 'mysql'
        ? [`DO GET_LOCK('${name}', 5)`, `DO RELEASE_LOCK('${name}')`]
        : [`BEGIN; SELECT pg_advisory_xact_lock(${0x6761_7465_7772})`, 'COMMIT'];
    await sql(lock);
    const edits = range(30).map((n) => authz.assignRole({ userId: 'u', role: 'member', organizationId: n }));
    edits.push(authz.createRole({ name: 'r', organizationId: 'a' }));
    assert.equal(await isPending(Promise.race(edits)), true);
    await sql(unlock);
    await Promise.all(edits);
  });
}
