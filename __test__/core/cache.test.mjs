import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { adapterOf, as, holding, open } from '../support/authz.mjs';
import { createDatabase } from '../support/databases.mjs';

function world() {
  const data = {
    roles: [{ name: 'r', permissions: ['read:post'] }],
    assignments: [{ userId: 'u', role: 'r' }],
    policies: [],
  };
  return { data, db: adapterOf(data) };
}

/** Makes the next call of `method` read its answer, and then wait until it is released. */
function stallOnce(db, method) {
  const original = db[method];
  return new Promise((stalled) => {
    db[method] = async (...args) => {
      db[method] = original;
      const answer = structuredClone(await original(...args));
      await new Promise(stalled);
      return answer;
    };
  });
}

/** Holds the event loop, as a busy server does: no timer can run meanwhile. */
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const reads = (authz, user = 'u', options) => authz.authorize(as(user), 'read', 'post', options);

test('concurrent misses of a key share one load, and warm checks make none', async (t) => {
  const { db } = world();
  const authz = open(t, { db });
  assert.deepEqual(await Promise.all(Array.from({ length: 200 }, () => reads(authz))), Array(200).fill(true));
  await reads(authz);
  assert.deepEqual(db.calls, { permissions: 1, policies: 1 });
  const { size, loads, hits, misses } = authz.cache.stats().permissions;
  assert.deepEqual([size, loads, hits + misses], [1, 1, 201]);
});

const INVALIDATIONS = {
  invalidate: (cache) => cache.permissions.invalidate('u'),
  invalidateRole: (cache) => cache.permissions.invalidateRole('r'),
  'permissions.clear': (cache) => cache.permissions.clear(),
  clear: (cache) => cache.clear(),
};

for (const [name, invalidate] of Object.entries(INVALIDATIONS)) {
  for (const options of [undefined, { organizationId: 'acme' }]) {
    test(`${name} drops a cached answer, and a load that it overtakes${options ? ', in an organization' : ''}`, async (t) => {
      const { data, db } = world();
      const authz = open(t, { db });
      const assignment = data.assignments.pop();
      assert.equal(await reads(authz, 'u', options), false);
      data.assignments.push(assignment);
      assert.equal(await reads(authz, 'u', options), false);

      invalidate(authz.cache);
      const stalling = stallOnce(db, 'getUserPermissions');
      const overtaken = reads(authz, 'u', options);
      const release = await stalling;
      data.assignments.pop();
      invalidate(authz.cache);
      assert.equal(await reads(authz, 'u', options), false);
      release();
      await overtaken;
      assert.equal(await reads(authz, 'u', options), false);
    });
  }
}

test('a check during a slow reload sees the whole old or the whole new rules', async (t) => {
  const { data, db } = world();
  const authz = open(t, { db, abacMode: 'constraint' });
  // Before, nothing grants; after, a policy denies. Only old policies with new permissions would allow.
  const assignment = data.assignments.pop();
  const stalling = stallOnce(db, 'getPoliciesForContext');
  const original = db.getUserPermissions;
  db.getUserPermissions = async (user) => (await stalling, await sleep(20), original(user));
  const during = reads(authz);
  const release = await stalling;
  data.policies.push({ name: 'no', effect: 'deny', conditions: true });
  data.assignments.push(assignment);
  authz.cache.clear();
  release();
  assert.deepEqual([await during, await reads(authz)], [false, false]);
});

test('entries expire on time, though no timer runs, and a failing store never answers from them', async (t) => {
  const { data, db } = world();
  const authz = open(t, { db, abacMode: 'constraint', cache: { policies: { ttlMs: 200 } } });
  assert.equal(await reads(authz), true);
  data.policies.push({ effect: 'deny', conditions: true });
  block(210);
  assert.equal(await reads(authz), false);
  assert.equal(db.calls.permissions, 1);

  const brief = open(t, { db, cache: { permissions: { ttlMs: 200 } } });
  assert.deepEqual([await reads(brief), await reads(brief)], [true, true]);
  const cause = new Error('postgres://app:hunter2@db is down');
  const working = db.getUserRoleNames;
  db.getUserRoleNames = () => Promise.reject(cause);
  block(210);
  await assert.rejects(reads(brief), {
    name: 'StoreError',
    cause,
    message: /getUserRoleNames failed: postgres:\/\/app:\*\*\*@db is down/,
  });
  db.getUserRoleNames = working;
  assert.equal(await reads(brief), true);
});

test('a grant ends on time whatever is cached, and so does a deny', async (t) => {
  const authz = await holding(t, ['edit:post']);
  await authz.createRole({ name: 'temp', permissions: ['read:post'] });
  const expiresAt = Date.now() + 1000;
  await authz.assignRole({ userId: 'u', role: 'temp', expiresAt });
  await authz.grantUserPermission({ userId: 'u', permission: '!edit:post', expiresAt });
  const answers = async () => [
    await reads(authz),
    await authz.authorize(as('u'), 'edit', 'post'),
    await authz.hasRole(as('u'), 'temp'),
  ];
  t.mock.timers.enable({ apis: ['Date'], now: expiresAt - 1 });
  assert.deepEqual(
    [await answers(), await answers()],
    [
      [true, false, true],
      [true, false, true],
    ],
  );
  t.mock.timers.tick(1);
  assert.deepEqual(await answers(), [false, true, false]);
});

test('maxSize bounds the cache, remembered answers included', async (t) => {
  const { db } = world();
  const authz = open(t, { db, cache: { maxSize: 3 } });
  for (const user of ['u', 'a', 'b', 'c', 'd']) await reads(authz, user);
  assert.equal(authz.cache.stats().permissions.size, 3);
  await reads(authz, 'd');
  assert.equal(db.calls.permissions, 5);
  await reads(authz, 'u');
  assert.equal(db.calls.permissions, 6);
});

test('with the cache off every check reads the store', async (t) => {
  const { data, db } = world();
  const authz = open(t, { db, cache: { enabled: false } });
  assert.equal(await reads(authz), true);
  data.assignments.pop();
  assert.equal(await reads(authz), false);
  assert.equal(authz.cache.stats().permissions.size, 0);
});

test('an adapter gets the organization last, is read-only, and must answer with lists', async (t) => {
  const seen = [];
  const note = (...args) => (seen.push(args), []);
  const db = { getUserPermissions: note, getUserRoleNames: note, getPoliciesForContext: note };
  const authz = open(t, { db });
  await authz.authorize(as('b:c'), 'read', 'post', { organizationId: 'a' });
  await authz.authorize(as('c'), 'read', 'post', { organizationId: 'a:b' });
  assert.deepEqual(seen.map(String).sort(), [
    'b:c,a',
    'b:c,a',
    'c,a:b',
    'c,a:b',
    'read,post,a',
    'read,post,a:b',
  ]);
  await assert.rejects(authz.createRole({ name: 'r' }), { name: 'ValidationError', message: /read-only/ });
  for (const answer of [
    '*',
    undefined,
    ['!delete'],
    [{ action: '!delete' }],
    ...[{ inverted: true }, { effect: 'deny' }, { condition: { a: 1 } }, { expiresAt: 'soon' }].map(
      (more) => [{ action: 'read', resource: 'post', ...more }],
    ),
  ]) {
    db.getUserPermissions = () => answer;
    await assert.rejects(reads(authz), { name: 'StoreError' });
  }
});

test('equal configurations share one engine, and others hear of its edits', async (t) => {
  const db = await createDatabase(t, 'sqlite');
  const [first, twin, other] = [
    open(t, { db }),
    open(t, { db, abacMode: 'combined' }),
    open(t, { db, changeFeed: { enabled: false } }),
  ];
  await first.apply(world().data);
  assert.deepEqual([await reads(first), await reads(twin), await reads(other)], [true, true, true]);
  assert.equal(twin.cache.stats().permissions.loads, 1);
  await first.revokeRole('u', 'r');
  await first.close();
  assert.deepEqual([await reads(twin), await reads(other)], [false, false]);

  await holding(t, ['*']);
  assert.equal(await reads(open(t)), false);
});

test("an adapter's permission may expire, or belong to an organization", async (t) => {
  const { data, db } = world();
  const authz = open(t, { db, cache: { enabled: false } });
  const cases = [
    [{ expiresAt: new Date(1) }, false],
    [{ expiresAt: '2999-01-01' }, true],
    [{ organizationId: 'b' }, false],
    [{ organizationId: 'a' }, true],
  ];
  for (const [limits, expected] of cases) {
    data.roles[0].permissions = [{ action: 'read', resource: 'post', ...limits }];
    assert.equal(await reads(authz, 'u', { organizationId: 'a' }), expected);
  }
});

test('a cold check decides on the request as it was made', async (t) => {
  const unlocked = {
    effect: 'deny',
    conditions: { or: [{ var: 'resource.attributes.locked' }, { var: 'context.late' }] },
  };
  const authz = await holding(t, [{ action: 'read', resource: 'post', scope: 'own' }], [unlocked], {
    abacMode: 'constraint',
  });
  for (const round of ['cold', 'warm']) {
    const request = {
      session: as('u'),
      action: 'read',
      resource: { type: 'post', ownerId: 'other', attributes: {} },
      context: {},
    };
    const changes = [
      () => {},
      () => (Object.assign(request.resource, { ownerId: 'u' }).attributes.locked = true),
      () => (request.context.late = delete request.resource.attributes.locked),
      () => delete request.context.late,
    ];
    const checks = changes.map((change) => (change(), authz.authorize(request)));
    assert.deepEqual(await Promise.all(checks), [false, false, false, true], round);
  }
});

test("a StoreError has the adapter's error as its cause, also when several calls fail at once", async (t) => {
  const fail = (what) => Promise.reject(new Error(`no ${what}`));
  const db = { getUserPermissions: fail, getUserRoleNames: fail, getPoliciesForContext: fail };
  const { authorize } = open(t, { db });
  const users = ['u', 'v', 'w'];
  const errors = await Promise.all(
    users.map((id) => authorize(as(id), 'read', 'post').catch((error) => error)),
  );
  assert.deepEqual(
    errors.map(({ cause }) => cause?.message),
    users.map((id) => `no ${id}`),
  );
});

test('one hot user among 2,000 cold ones stays cached', async (t) => {
  const { db } = world();
  const authz = open(t, { db, cache: { maxSize: 100 } });
  for (let cold = 0; cold < 2000; cold++) {
    if (cold % 20 === 0) assert.equal(await reads(authz), true);
    await reads(authz, `cold${cold}`);
  }
  assert.equal(db.calls.permissions, 2001);
});

test('when the policies cannot be loaded, only an allow that they could not change is given', async (t) => {
  const { data, db } = world();
  const errors = [];
  const authz = open(t, { db, abacMode: 'fallback' });
  authz.registerHooks({ onError: (error) => errors.push(error) });
  data.roles[0].permissions.push({ action: 'edit', resource: 'post', scope: 'own', fields: ['title'] });
  const edits = (ownerId, fields) => authz.authorize(as('u'), 'edit', { type: 'post', ownerId }, { fields });
  const [working, cause] = [db.getPoliciesForContext, new Error('down')];
  db.getPoliciesForContext = () => Promise.reject(cause);

  assert.deepEqual([await reads(authz), await edits('u', ['title'])], [true, true]);
  await authz.can(as('u')).do('read').on('post').allow();
  assert.deepEqual(
    errors.map((error) => [error.name, error.cause]),
    Array(3).fill(['StoreError', cause]),
  );
  for (const ask of [
    () => reads(authz, 'stranger'),
    () => reads(authz, 'u', { abacMode: 'constraint' }),
    () => reads(authz, 'u', { abacMode: 'combined' }),
    () => edits('other', ['title']),
    () => edits('u', ['title', 'body']),
    () => authz.explain(as('u'), 'read', 'post'),
    () => authz.can(as('stranger')).do('read').on('post').allow(),
  ]) {
    await assert.rejects(ask, { name: 'StoreError', cause });
  }

  db.getPoliciesForContext = working;
  data.policies.push({ effect: 'deny', conditions: true });
  assert.equal(await reads(authz, 'u', { abacMode: 'constraint' }), false);
});

test('a deny policy that a permission makes moot is warned of once, with the fix', async (t) => {
  const warn = t.mock.method(process, 'emitWarning', () => {});
  const denies = ['post', 'doc', 'other'].map((type) => ({
    name: `no ${type}`,
    effect: 'deny',
    resources: [type],
    conditions: true,
  }));
  const ask = (authz, user, type) => authz.authorize(as(user), 'read', type);
  const combined = await holding(t, ['read:post'], denies, { abacMode: 'combined' });
  assert.equal(await ask(combined, 'u', 'post'), false);
  const authz = await holding(t, ['read:post', 'read:doc'], denies, { abacMode: 'fallback' });
  for (const type of ['post', 'doc', 'other']) assert.equal(await ask(authz, 'stranger', type), false);
  assert.equal(await ask(authz, 'u', 'other'), false);
  assert.equal(warn.mock.callCount(), 0);

  for (const type of ['post', 'doc', 'post', 'doc']) assert.equal(await ask(authz, 'u', type), true);
  authz.cache.clear();
  assert.equal(await ask(authz, 'u', 'post'), true);
  assert.deepEqual(
    warn.mock.calls.map((call) => /"(.*)".*abacMode: 'combined'/.exec(call.arguments[0])?.[1]),
    ['no post', 'no doc'],
  );
});
