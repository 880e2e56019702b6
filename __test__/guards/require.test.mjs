import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PermissionDeniedError, StoreError, UnauthenticatedError } from 'gatewright';
import { DOWN, as, blog, instance } from './setup.mjs';

test('every form of requirePermission returns the user or throws', async (t) => {
  let session;
  const { requirePermission } = await blog(t, { auth: async () => session });
  const forms = [
    ['delete', 'post'],
    ['delete', { type: 'post', id: 1 }, {}],
    ['delete', async () => ({ type: 'post' })],
    ['delete:post'],
    ['delete:post', { context: {} }],
    ['post.delete'],
    [{ action: 'delete', resource: 'post' }],
  ];
  for (const args of forms) {
    session = { user: { id: 'ada', name: 'Ada' } };
    assert.equal(await requirePermission(...args), session.user);
    session = as('bob');
    await assert.rejects(requirePermission(...args), {
      name: 'PermissionDeniedError',
      userId: 'bob',
      permission: 'delete:post',
    });
    for (session of [null, undefined, {}, as(null), as('')])
      await assert.rejects(requirePermission(...args), UnauthenticatedError);
  }
});

test('a permission string is split at its first colon', async (t) => {
  const { requirePermission, grantUserPermission } = instance(t, { auth: () => as('cy') });
  await grantUserPermission({ userId: 'cy', permission: 'read:users:profile.photo' });
  assert.equal((await requirePermission('read:users:profile.photo')).id, 'cy');
  await assert.rejects(requirePermission('read:users', 'profile.photo'), PermissionDeniedError);
});

test('a given session replaces auth(), even an undefined one', async (t) => {
  const { requirePermission, requireRole } = await blog(t, { auth: () => as('ada') });
  await assert.rejects(requirePermission('delete:post', { session: as('bob') }), PermissionDeniedError);
  await assert.rejects(
    requirePermission({ session: undefined, action: 'read', resource: 'post' }),
    UnauthenticatedError,
  );
  await assert.rejects(requireRole('admin', { session: undefined }), UnauthenticatedError);
});

test('a user of a class keeps its getters and methods when its id becomes text', async (t) => {
  class User {
    #email = 'seven@example.com';
    id = 7;
    get email() {
      return this.#email;
    }
    greet() {
      return `Hello ${this.#email}`;
    }
  }
  const { requirePermission } = await blog(t, { auth: () => ({ user: Object.freeze(new User()) }) });
  const user = await requirePermission('read:post');
  assert.deepEqual(
    [user.id, user.email, user.greet()],
    ['7', 'seven@example.com', 'Hello seven@example.com'],
  );
  assert.ok(user instanceof User);
  assert.equal(JSON.stringify(user), '{"id":"7"}');
});

test('an integer id comes back as the text that was checked', async (t) => {
  const { requireRole } = await blog(t);
  for (const id of [7, 7n]) {
    assert.deepEqual(await requireRole('reader', { session: { user: { id, name: 'Seven' } } }), {
      id: '7',
      name: 'Seven',
    });
  }
});

test('organizations and fields count, and a denial names the fields', async (t) => {
  const { requirePermission } = await blog(t, { auth: () => as('bob') });
  assert.equal((await requirePermission('delete', 'post', { organizationId: 'acme' })).id, 'bob');
  await assert.rejects(requirePermission('rename', 'post', { fields: ['title', 'body'] }), {
    fields: ['body'],
  });
});

test('requireRole reads the store, counts inherited roles, and takes any of a list', async (t) => {
  const { requireRole } = await blog(t, { auth: () => ({ user: { id: 'bob', roles: ['admin'] } }) });
  assert.equal((await requireRole('reader')).id, 'bob');
  assert.equal((await requireRole(['admin', 'author'])).id, 'bob');
  assert.equal((await requireRole('admin', { organizationId: 'acme' })).id, 'bob');
  await assert.rejects(requireRole('admin'), { name: 'PermissionDeniedError', permission: 'role:admin' });
  await assert.rejects(requireRole('author', { organizationId: 'other' }), PermissionDeniedError);
  await assert.rejects(requireRole('no such role'), PermissionDeniedError);
});

test('only allowAnonymous lets a guard return without a user', async (t) => {
  const { requirePermission, requireRole } = await blog(t, { auth: () => null, publicRole: 'reader' });
  assert.equal(await requirePermission('read:post', { allowAnonymous: true }), null);
  await assert.rejects(requirePermission('delete:post', { allowAnonymous: true }), UnauthenticatedError);
  await assert.rejects(requirePermission('read:post'), UnauthenticatedError);
  await assert.rejects(requireRole('reader'), UnauthenticatedError);
});

test('enforce: false lets every user through', async (t) => {
  t.mock.method(process, 'emitWarning', () => {});
  const { requirePermission, requireRole } = instance(t, { auth: () => as('cy'), enforce: false });
  assert.equal((await requirePermission('delete:post')).id, 'cy');
  assert.equal((await requirePermission('delete', () => null)).id, 'cy');
  assert.equal((await requireRole('admin')).id, 'cy');
});

test('a store that is down is an error', async (t) => {
  const { requirePermission, requireRole } = instance(t, { db: DOWN, auth: () => as('ada') });
  await assert.rejects(requirePermission('read:post'), StoreError);
  await assert.rejects(requireRole('admin'), StoreError);
});

test('faulty arguments are named', async (t) => {
  const { requirePermission, requireRole } = await blog(t, { auth: () => as('ada') });
  for (const [call, message] of [
    [() => requirePermission('delete'), /cannot read "delete"/],
    [() => requirePermission('a.b.c'), /cannot read/],
    [() => requirePermission('delete', undefined, {}), /needs a resource/],
    [() => requirePermission('delete:post', { ownerId: 'bob' }), /no option "ownerId"/],
    [() => requirePermission({ action: 'read', resource: 'post' }, { organizationId: 'x' }), /alone/],
    [() => requirePermission('read:post', { session: as({}) }), /text or an integer/],
    [() => requireRole([]), /needs a role/],
    [() => requireRole('admin', 'acme'), /options object/],
    [() => instance(t, {}).requireRole('admin'), /needs a session/],
  ]) {
    await assert.rejects(call, { code: 'VALIDATION', message });
  }
});
