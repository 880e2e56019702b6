import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import * as gatewright from 'gatewright';
import { as, holding, open } from '../support/authz.mjs';

const { initAuthz, permissionsFromPaths, PermissionDeniedError, UnauthenticatedError, ValidationError } =
  gatewright;

test('import and require give the same classes', () => {
  const required = createRequire(import.meta.url)('gatewright');
  for (const name of ['initAuthz', 'AuthzError', 'StoreError', 'isLimitError']) {
    assert.equal(typeof required[name], 'function');
    assert.equal(required[name], gatewright[name]);
  }
});

test('every member works when destructured', async (t) => {
  const { createRole, assignRole, authorize, can, cache, healthCheck } = open(t);
  const { clear, stats } = cache;
  await createRole({ name: 'r', permissions: ['read:post'] });
  await assignRole({ userId: 'u', role: 'r' });
  clear();
  assert.deepEqual(
    await Promise.all([{ session: as('u'), action: 'read', resource: 'post' }].map(authorize)),
    [true],
  );
  assert.equal(await can(as('u')).do('edit').on('post').check(), false);
  assert.equal(stats().permissions.size, 1);
  const health = await healthCheck();
  assert.deepEqual(
    [health.healthy, health.store.kind, health.store.schema, health.pool.maxConnections],
    [true, 'sqlite', 'migrated', 1],
  );
});

test('the fluent form carries its options, and allow() throws typed errors', async (t) => {
  const night = { effect: 'deny', conditions: { '<': [{ var: 'context.hour' }, 9] } };
  const authz = await holding(t, ['delete:post'], [night]);
  const check = authz.can(as('u')).do('delete').on('post').withContext({ hour: 3 });
  assert.equal(await check.check(), true);
  assert.equal(await check.withMode('constraint').check(), false);
  assert.equal(await check.allow(), undefined);

  const error = await check
    .withMode('constraint')
    .allow()
    .catch((thrown) => thrown);
  assert.ok(error instanceof PermissionDeniedError && error instanceof gatewright.AuthzError);
  assert.ok(gatewright.isPermissionDeniedError(error) && !gatewright.isStoreError(error));
  assert.deepEqual([error.userId, error.permission, error.reason], ['u', 'delete:post', 'abac-denied']);
  assert.match(error.suggestion, /delete:post/);
  assert.deepEqual(error.toHttpResponse(), {
    statusCode: 403,
    code: 'PERMISSION_DENIED',
    message: 'Forbidden',
  });
  await assert.rejects(authz.can(null).do('delete').on('post').allow(), UnauthenticatedError);
});

test('each error is recognized by its own guard and by no other', async (t) => {
  const authz = await holding(t, []);
  await authz.createRole({ name: 'child', parentRoles: ['r'] });
  const closed = open(t);
  await closed.close();
  const failures = {
    isPermissionDeniedError: () => authz.can(as('u')).do('read').on('post').allow(),
    isUnauthenticatedError: () => authz.can(null).do('read').on('post').allow(),
    isRoleNotFoundError: () => authz.assignRole({ userId: 'u', role: 'missing' }),
    isCircularHierarchyError: () => authz.updateRole('r', { parentRoles: ['child'] }),
    isConflictError: () => authz.createRole({ name: 'r' }),
    isValidationError: () => authz.authorize(as('u'), '', 'post'),
    isLimitError: () => authz.authorize(as('u'), 'a'.repeat(2_000), 'post'),
    isStoreError: () => closed.listRoles(),
  };
  const guards = Object.keys(gatewright).filter((name) => /^is\w+Error$/.test(name));
  for (const [guard, fail] of Object.entries(failures)) {
    const error = await fail().catch((thrown) => thrown);
    assert.deepEqual(
      new Set(guards.filter((name) => gatewright[name](error))),
      new Set(['isAuthzError', guard]),
    );
  }
});

test('bad configuration throws at once, and names the cause', () => {
  const cases = [
    [{ db: undefined }, /db is empty/],
    [{ db: '' }, /db is empty/],
    [{ db: 'mongodb://u:hunter2@localhost/x' }, /not a supported database URL/],
    [{ db: 'postgres://u:hunter2/x@localhost/db' }, /percent-encode/i],
    [{ db: 'postgres://u:hunter2@localhost/db?sslmode=maybe' }, /maybe/],
    [{ db: 'mysql://u:hunter2@localhost' }, /names no database/],
    [{ db: 'sqlite:' }, /names no SQLite file/],
    [{ db: { $connect() {} } }, /createPrismaAdapter/],
    [{ cahce: {} }, /no option "cahce"/],
    [{ cache: { ttl: 1 } }, /no option "ttl"/],
    [{ cache: { permissions: { ttlMs: -1 } } }, /cache.permissions.ttlMs/],
    [{ abacMode: 'constrain' }, /abacMode must be one of/],
    [{ enforce: 'false' }, /enforce must be true or false/],
    [{ timeZone: 'Mars/Olympus' }, /IANA/],
    [{ multiTenancy: { isolationLevel: 'loose' } }, /isolationLevel/],
    [{ conditionTransformers: [{ key: 'CURRENT_USER', transform() {} }] }, /exists already/],
    ['sqlite::memory:', /must be an object/],
  ];
  for (const [config, message] of cases) {
    assert.throws(
      () => initAuthz(config),
      (error) =>
        error instanceof ValidationError && message.test(error.message) && !error.message.includes('hunter2'),
      String(message),
    );
  }
});

test('a bad request rejects, warm or cold, and names the cause', async (t) => {
  const authz = await holding(t, ['*']);
  const good = { session: as('u'), action: 'read', resource: 'post' };
  const cases = [
    [{ action: undefined }, /action must be non-empty text/],
    [{ action: '' }, /action/],
    [{ action: ['read'] }, /action/],
    [{ action: 'a\ud800' }, /lone surrogate/],
    [{ resource: undefined }, /resource must be/],
    [{ resource: { id: 1 } }, /resource.type/],
    [{ abacMode: 'strict' }, /abacMode/],
    [{ feilds: ['a'] }, /no option "feilds"/],
    [{ fields: 'title' }, /fields must be a list/],
    [{ organizationId: '' }, /organizationId/],
    [{ organizationId: {} }, /organizationId/],
    [{ context: 'night' }, /context/],
    [{ session: 'u' }, /session/],
    [{ session: Promise.resolve(as('u')) }, /await it/],
    [{ session: as(1.5) }, /session.user.id/],
    [{ session: as('u\0') }, /NUL/],
    [{ session: as('\udc00') }, /lone surrogate/],
  ];
  for (const round of ['cold', 'warm']) {
    for (const [change, message] of cases) {
      await assert.rejects(
        authz.authorize({ ...good, ...change }),
        { name: 'ValidationError', message },
        `${round} ${message}`,
      );
    }
    assert.equal(await authz.authorize(good), true);
  }
  await assert.rejects(authz.authorize(), ValidationError);
  await assert.rejects(authz.authorize(as('u'), 'read', 'post', { mode: 'constraint' }), /no option "mode"/);
  await assert.rejects(authz.authorizeMany(good), ValidationError);
});

test('an unreachable database rejects with a StoreError that holds no password', async (t) => {
  const { freePort } = await import('../support/servers.mjs');
  for (const scheme of ['postgres', 'mysql']) {
    const authz = open(t, { db: `${scheme}://u:hunter2@127.0.0.1:${await freePort()}/db` });
    const error = await authz.authorize(as('u'), 'read', 'post').catch((thrown) => thrown);
    assert.ok(gatewright.isStoreError(error));
    assert.match(error.message, /refused/i);
    assert.doesNotMatch(error.stack, /hunter2/);
    assert.equal(error.toHttpResponse().statusCode, 503);
    assert.equal((await authz.healthCheck()).healthy, false);
  }
});

test('close() lets work in progress end, and refuses what follows', async () => {
  const authz = initAuthz();
  const editing = authz.createRole({ name: 'r' });
  const checking = authz.authorize(as('u'), 'read', 'post');
  await Promise.all([authz.close(), authz.close()]);
  assert.deepEqual([(await editing).name, await checking], ['r', false]);
  await assert.rejects(authz.authorize(as('u'), 'read', 'post'), { name: 'StoreError', message: /closed/ });
  await assert.rejects(authz.listRoles(), { name: 'StoreError' });
  assert.equal((await authz.healthCheck()).healthy, false);
});

test('policiesOverrideDeny treats a denial as no permission', async (t) => {
  const allow = { effect: 'allow', resources: ['post'], conditions: true };
  const authz = await holding(t, ['*', '!delete:*'], [allow], { policiesOverrideDeny: true });
  assert.deepEqual(await authz.authorizeWithResult(as('u'), 'delete', 'post'), {
    allowed: true,
    reason: 'abac-allowed',
  });
  assert.equal(await authz.authorize(as('u'), 'delete', 'user'), false);
  assert.equal(await authz.authorize(as('u'), 'delete', 'post', { abacMode: 'constraint' }), false);
});

test('enforce: false allows everything, warns once and audits the real decision', async (t) => {
  const warn = t.mock.method(process, 'emitWarning', () => {});
  const authz = await holding(t, [], [], { enforce: false, audit: { sink: 'memory' } });
  const request = { session: as('u'), action: 'delete', resource: 'post' };
  assert.deepEqual([await authz.authorize(request), await authz.authorize(null, 'a', 'b')], [true, true]);
  assert.deepEqual(
    [await authz.filter(request), await authz.permittedFields(request)],
    [{ kind: 'all' }, { except: [] }],
  );
  const [entry] = (await authz.audit.query({ action: 'delete' })).items;
  assert.deepEqual([entry.allowed, entry.reason, entry.enforced], [false, 'rbac-denied', false]);
  assert.equal(warn.mock.callCount(), 1);
});

test('explain names the most specific rule, and says why the others did not decide', async (t) => {
  const small = {
    effect: 'allow',
    conditions: { '<': [{ var: 'resource.attributes.amount' }, { var: 'user.limit' }] },
  };
  const authz = await holding(
    t,
    ['*', 'read:**:b', 'read:a:**', 'read:a:*', 'read:a:b', 'write:other'],
    [small],
  );
  const { decidedBy, rules } = await authz.explain(as('u', { limit: 9 }), 'read', 'a:b');
  assert.deepEqual([decidedBy.name, decidedBy.role.name, decidedBy.via], ['read:a:b', 'r', ['r']]);
  assert.deepEqual(
    rules.map((rule) => rule.name),
    ['read:a:b', 'read:a:*', 'read:a:**', 'read:**:b', '*:*', 'p0'],
  );
  const { applies, why, values, absent } = rules.at(-1);
  assert.deepEqual([applies, values, absent], [false, { 'user.limit': 9 }, ['resource.attributes.amount']]);
  assert.match(why, /resource.attributes.amount is absent/);
});

test('permissionsFromPaths converts, and refuses to widen', () => {
  assert.deepEqual(
    permissionsFromPaths([
      'posts:read',
      'users:*:read',
      'admin:**',
      '**:read',
      'posts:update:own',
      'a:b:all',
      'posts:*',
      '**',
    ]),
    [
      { action: 'read', resource: 'posts' },
      { action: 'read', resource: 'users:*' },
      { action: '*', resource: 'admin' },
      { action: '*', resource: 'admin:**' },
      { action: 'read', resource: '**' },
      { action: 'update', resource: 'posts', scope: 'own' },
      { action: 'b', resource: 'a' },
      { action: '*', resource: 'posts' },
      { action: '*', resource: '*' },
    ],
  );
  for (const path of [
    '*:read',
    '*:*',
    '*',
    'posts',
    'posts::read',
    'post*:read',
    'posts:!read',
    '!posts:read',
    7,
  ]) {
    assert.throws(() => permissionsFromPaths([path]), ValidationError, String(path));
  }
});
