// A session's scopes bind every way of asking.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { schema, tuple } from '../relationships/support.mjs';
import { as, holding } from '../support/authz.mjs';
import { denied, here, managing } from './support.mjs';

const scopes = (session) => session.scopes;
const key = (...patterns) => ({ ...as('u'), scopes: patterns });

test('a remembered allow does not answer for a narrowed session', async (t) => {
  const authz = await holding(t, ['*:doc:**', 'read:post'], [], { scopes });
  const asks = (session) =>
    authz.authorizeMany(['read', 'update'].map((action) => ({ session, action, resource: 'doc:1' })));
  for (let round = 0; round < 3; round++) {
    assert.deepEqual(await asks(as('u')), [true, true]);
    assert.deepEqual(await asks(key('read:doc:*', 'openid')), [true, false]);
    assert.deepEqual(await asks(key()), [false, false]);
  }
  assert.equal(await authz.authorize(key('*'), 'delete', 'post'), false);
  assert.match((await authz.explain(key(), 'read', 'post')).summary, /scopes/);
});

test('filters, fields, guards, roles and actors are narrowed', async (t) => {
  const authz = await holding(t, ['update:doc', 'share:doc'], [], { scopes, schema });
  await authz.relate(tuple('user:u viewer doc:1'));
  const [session, row] = [key('share:doc'), { id: '1' }];
  for (const action of ['read', 'update']) {
    const request = { session, action, resource: 'doc' };
    assert.deepEqual(await authz.filterRecords({ ...request, session: as('u') }, [row]), [row]);
    assert.deepEqual(await authz.filterRecords(request, [row]), []);
    assert.deepEqual(await authz.filter(request), { kind: 'none' });
    assert.deepEqual(await authz.permittedFields(request), { only: [] });
    assert.equal(await authz.authorize(session, action, { type: 'doc', ...row }), false);
    await assert.rejects(authz.pick(request, row), { name: 'PermissionDeniedError' });
    await assert.rejects(authz.requirePermission(request), { name: 'PermissionDeniedError' });
  }
  assert.deepEqual(await authz.allowedActions({ session, resource: 'doc' }, [row]), [['share']]);
  assert.deepEqual((await authz.actor(session)).capabilities, ['doc.share']);
  assert.deepEqual([await authz.hasRole(as('u'), 'r'), await authz.hasRole(key('*'), 'r')], [true, false]);
  await assert.rejects(authz.requireRole('r', { session }), { name: 'PermissionDeniedError' });
});

test('whoCan asks about users, whatever scopes says of a session', async (t) => {
  const authz = await holding(t, ['read:post'], [], { scopes: () => [] });
  assert.equal((await authz.whoCan({ action: 'read', resource: 'post' })).items[0].userId, 'u');
});

test('scopes that cannot be read allow nothing', async (t) => {
  const authz = await holding(t, ['*'], [], { scopes });
  for (const bad of [null, 'read:post', [7], Promise.resolve(['*']), ['*', '!read:post']])
    await assert.rejects(authz.authorize({ ...as('u'), scopes: bad }, 'read', 'post'), {
      name: 'ValidationError',
    });
});

test('a key manages, and hands out, only within its scopes', async (t) => {
  const { authz } = await managing(t, ['*:post'], {}, { scopes });
  const admin = (...patterns) => authz.as({ ...as('m'), scopes: patterns }, here);
  const grant = (permission) => ({ userId: 'u', permission });
  await denied(
    admin('*:post').grantUserPermission(grant('read:post')),
    'manage:authz:members',
    'rbac-denied',
  );
  await denied(admin('*:post').listMembers(), 'manage:authz:members', 'rbac-denied');
  const narrow = admin('manage:authz:members', 'read:post');
  await denied(narrow.grantUserPermission(grant('delete:post')), 'delete:post');
  await narrow.grantUserPermission(grant('read:post'));
  assert.equal(
    (await authz.actor({ ...as('m'), scopes: [] }, { post: { read: 'post.read' } }, here)).organization.role,
    null,
  );
});
