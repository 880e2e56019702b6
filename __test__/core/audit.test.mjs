import assert from 'node:assert/strict';
import { test } from 'node:test';
import { as, holding, open, openOn, testOnDatabases } from '../support/authz.mjs';
import { createDatabase } from '../support/databases.mjs';

async function text(chunks) {
  let all = '';
  for await (const chunk of chunks) all += chunk;
  return all;
}

async function recordsAndFinds(create) {
  let now = 1000;
  const authz = await create({ clock: () => now });
  await authz.createRole({ name: 'r', permissions: ['read:post'] }, 'boss');
  await authz.grantPermission('r', '!delete:post', 7);
  now = 2000;
  await authz.assignRole({ userId: 'u', role: 'r', organizationId: 'acme', expiresAt: 9000 }, 'boss');
  now = 3000;
  await authz.authorize(as('u'), 'read', 'post', { organizationId: 'acme' });
  await authz.authorize(
    as('u'),
    'delete',
    { type: 'post', id: 5, attributes: { secret: 'hidden' } },
    { organizationId: 'acme' },
  );
  await authz.authorize(as('=cmd|"x",\n'), 'Delete', '@post');

  const events = async (filter) => (await authz.audit.query(filter)).items.map((entry) => entry.event);
  const { items } = await authz.audit.query();
  assert.deepEqual(await events(), [
    'decision.denied',
    'decision.denied',
    'role.assigned',
    'permission.granted',
    'role.created',
  ]);
  const [, denied, assigned, granted] = items;
  assert.deepEqual(
    [denied.reason, denied.resourceId, denied.decidedBy],
    ['rbac-denied', '5', { kind: 'permission', name: '!delete:post', role: 'r' }],
  );
  assert.deepEqual(
    [assigned.actorId, assigned.at, assigned.before, assigned.after.expiresAt],
    ['boss', new Date(2000), null, new Date(9000)],
  );
  assert.deepEqual(
    [granted.actorId, granted.before.permissions.length, granted.after.permissions.length],
    ['7', 1, 2],
  );
  assert.doesNotMatch(JSON.stringify(items), /hidden/);

  assert.deepEqual(await events({ userId: 'u' }), ['decision.denied', 'role.assigned']);
  assert.deepEqual(await events({ action: 'delete' }), ['decision.denied']);
  assert.deepEqual(await events({ organizationId: 'acme', actorId: 'boss' }), ['role.assigned']);
  const global = ['decision.denied', 'permission.granted', 'role.created'];
  assert.deepEqual(await events({ organizationId: null }), global);
  assert.deepEqual(await events({ organizationId: undefined }), await events());
  const exported = (await text(authz.audit.export({ organizationId: null }))).trim().split('\n');
  assert.deepEqual(
    exported.map((line) => JSON.parse(line).event),
    global.toReversed(),
  );
  assert.deepEqual(await events({ from: new Date(2000), to: 3000 }), ['role.assigned']);
  const first = await authz.audit.query({ limit: 3 });
  const second = await authz.audit.query({ limit: 3, cursor: first.nextCursor });
  assert.deepEqual([[...first.items, ...second.items], second.nextCursor], [items, null]);

  const lines = (await text(authz.audit.export({ format: 'jsonl' }))).trimEnd().split('\n');
  assert.deepEqual(
    lines.map((line) => JSON.parse(line).id),
    items.map((entry) => entry.id).reverse(),
  );
  const csv = await text(authz.audit.export({ format: 'csv', action: 'Delete' }));
  assert.match(
    csv,
    /^id,at,event,action,actorId,userId,.*\r\n\d+,1970-01-01T00:00:03.000Z,decision.denied,Delete,("'=cmd\|""x"",\n",){2},'@post,/,
  );

  assert.equal(await authz.audit.prune({ before: 3000 }), 3);
  assert.deepEqual(await events(), ['decision.denied', 'decision.denied']);
}

testOnDatabases('the database sink', (t, dialect) =>
  recordsAndFinds((config) => openOn(t, dialect, { audit: true, ...config })),
);
test('the memory sink', (t) =>
  recordsAndFinds((config) => open(t, { audit: { sink: 'memory' }, ...config })));

test('close() writes what is queued, and an export spans pages', async (t) => {
  const config = { db: await createDatabase(t, 'sqlite'), audit: { decisions: 'all' } };
  const authz = open(t, config);
  for (let index = 0; index < 2500; index++) await authz.authorize(as('u'), 'read', 'post');
  await authz.close();
  assert.equal((await text(open(t, config).audit.export({ format: 'csv' }))).split('\r\n').length, 2502);
});

test('overflow is counted and reported', async (t) => {
  const logged = [];
  const authz = open(t, { audit: { sink: { log: (entry) => logged.push(entry) }, queueSize: 10 } });
  const errors = [];
  authz.registerHooks({ onError: (error) => errors.push(error) });
  for (let index = 0; index < 25; index++) await authz.authorize(null, 'read', 'post');
  await authz.audit.flush();
  assert.deepEqual([logged.length, authz.audit.stats()], [10, { queued: 0, written: 10, dropped: 15 }]);
  assert.match(errors[0].message, /dropped 15 entries/);
  await assert.rejects(authz.audit.query(), { name: 'ValidationError' });
});

test('a logger that fails or hangs changes no decision, and does not hold up close()', async (t) => {
  for (const sink of [() => assert.fail('disk full'), () => new Promise(() => {})]) {
    const authz = open(t, { audit: { sink }, pool: { queryTimeoutMs: 50 } });
    const errors = [];
    authz.registerHooks({ onError: (error) => errors.push(error.message) });
    assert.equal(await authz.authorize(null, 'read', 'post'), false);
    await authz.close();
    assert.match(errors.join(), /1 audit entries were lost/);
  }
});

test('attribute values are logged only on request, and only those that rules read', async (t) => {
  const audit = { sink: 'memory', decisions: 'all', includeAttributes: true };
  const authz = await holding(t, [{ action: 'read', resource: 'doc', conditions: { level: 1 } }], [], {
    audit,
  });
  await authz.authorize(as('u'), 'read', { type: 'doc', attributes: { level: 1, other: 2 } });
  assert.deepEqual((await authz.audit.query({ action: 'decision.allowed' })).items[0].attributes, {
    'resource.level': 1,
  });
});

test('every event has a hook', async (t) => {
  const authz = open(t);
  const heard = [];
  const names =
    'RoleCreated PermissionGranted PermissionRevoked RoleUpdated RoleAssigned PermissionCheck RoleRevoked UserPermissionGranted UserPermissionRevoked PolicyCreated PolicyUpdated PolicyDeleted RoleDeleted'.split(
      ' ',
    );
  const remove = authz.registerHooks(
    Object.fromEntries(names.map((name) => [`on${name}`, (...args) => heard.push([name, args])])),
  );
  const role = await authz.createRole({ name: 'r' }, 'boss');
  await authz.grantPermission('r', 'a:b');
  await authz.revokePermission('r', 'a:b');
  await authz.updateRole('r', { description: 'new' });
  await authz.assignRole({ userId: 'u', role: 'r' });
  await authz.authorize(as('u'), 'a', 'b');
  await authz.revokeRole('u', 'r', undefined, 'boss');
  await authz.grantUserPermission({ userId: 'u', permission: 'a:b' });
  await authz.revokeUserPermission({ userId: 'u', permission: 'a:b' });
  await authz.createPolicy({ name: 'p', effect: 'deny', conditions: true });
  await authz.updatePolicy('p', { priority: 1 });
  await authz.deletePolicy('p');
  await authz.deleteRole('r');
  await authz.apply({ roles: [{ name: 'dry' }] }, { dryRun: true });
  remove();
  await authz.createRole({ name: 'unheard' });

  assert.deepEqual(
    heard.map(([name]) => name),
    names,
  );
  const args = Object.fromEntries(heard);
  assert.deepEqual(args.RoleCreated, [role, 'boss']);
  assert.deepEqual(args.PermissionCheck.slice(0, 3), ['u', 'a:b', { allowed: false, reason: 'rbac-denied' }]);
  assert.deepEqual(args.RoleRevoked.slice(0, 3), ['u', role.id, 'boss']);
  assert.throws(() => authz.registerHooks({ onRoleMade() {} }), { name: 'ValidationError' });
});

test('a hook that throws, hangs or meddles changes no decision and undoes no edit', async (t) => {
  const authz = await holding(t, ['read:post']);
  assert.equal(await authz.authorize(as('u'), 'edit', 'post'), false);
  const errors = [];
  authz.registerHooks({
    onPermissionCheck: (_user, _permission, result) => Object.assign(result, { allowed: true }).missing(),
    onRoleCreated: () => new Promise(() => {}),
    onRoleAssigned: () => Promise.reject(new Error('mail is down')),
    onError: (error) => errors.push(error.message),
  });
  assert.deepEqual(await authz.authorizeWithResult(as('u'), 'edit', 'post'), {
    allowed: false,
    reason: 'rbac-denied',
  });
  await authz.createRole({ name: 'more', permissions: ['edit:post'] });
  await authz.assignRole({ userId: 'u', role: 'more' });
  assert.equal(await authz.authorize(as('u'), 'edit', 'post'), true);
  assert.deepEqual(
    errors.map((message) => message.split(' ')[1]),
    ['onPermissionCheck', 'onRoleAssigned', 'onPermissionCheck'],
  );
});

testOnDatabases('huge ids and attributes do not hold up the log', async (t, dialect) => {
  const authz = await openOn(t, dialect, { audit: { includeAttributes: true } });
  const reads = ['note', 'body', 'tag'].map((name) => ({
    '==': [{ var: `resource.attributes.${name}` }, 'no'],
  }));
  await authz.createPolicy({ name: 'p', effect: 'allow', conditions: { or: reads } });
  const attributes = { note: 'n'.repeat(60_000), body: 'b'.repeat(90_000), tag: 't' };
  // Together more than the 16 MiB that MariaDB takes in one statement.
  await authz.authorizeMany(
    Array.from({ length: 300 }, () => ({
      session: as('u'),
      action: '😀'.repeat(1_024),
      resource: { type: 'post', id: `\0${'x'.repeat(90_000)}`, attributes },
    })),
  );
  const [entry] = (await authz.audit.query({ limit: 1 })).items;
  assert.deepEqual(authz.audit.stats(), { queued: 0, written: 300, dropped: 0 });
  assert.equal(entry.resourceId, `\0${'x'.repeat(1_023)}…`);
  assert.deepEqual(entry.attributes, {
    'resource.attributes.note': attributes.note,
    'resource.attributes.tag': 't',
    $omitted: 1,
  });
});
