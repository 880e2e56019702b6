import assert from 'node:assert/strict';
import { test } from 'node:test';
import { sessionFromClerk } from 'gatewright/clerk/server';
import { allowIfAll, authorize, defineCapabilities, hasCapability } from 'gatewright/pbac';
import { DOWN, allowWhen, as, blog, instance } from '../guards/setup.mjs';
import { ANONYMOUS } from './blog.mjs';

const catalog = defineCapabilities({ post: ['read', 'update', 'rename', 'delete'], report: ['export'] });
const ALL_OF_POST = Object.values(catalog.post);
const heldBy = async (authz, id, options) => (await authz.actor(as(id), catalog, options)).capabilities;

test('an actor is plain JSON that policies accept, and follows edits', async (t) => {
  const { actor, revokeRole } = await blog(t);
  const ada = await actor({ user: { id: 'ada', passwordHash: 'secret' } }, catalog);
  assert.deepEqual(ada, {
    authenticated: true,
    userId: 'ada',
    organization: null,
    capabilities: ALL_OF_POST,
  });

  const policy = allowIfAll({ access: 'any' }, hasCapability(catalog.post.delete, { code: 'NO' }));
  assert.equal(authorize(policy, JSON.parse(JSON.stringify({ actor: ada }))).kind, 'allowed');
  await revokeRole('ada', 'admin');
  assert.equal(authorize(policy, { actor: await actor(as('ada'), catalog) }).kind, 'denied');
  assert.equal((await actor(as(7n), catalog)).userId, '7');
});

test('a grant on some rows or some fields is no capability', async (t) => {
  assert.deepEqual(await heldBy(await blog(t), 'bob'), ['post.read']);
});

test('a deny on some rows or some fields takes the capability away', async (t) => {
  const authz = await blog(t);
  await authz.grantPermission('admin', { action: '!delete', resource: 'post', conditions: { locked: true } });
  await authz.grantPermission('admin', { action: '!update', resource: 'post', fields: ['slug'] });
  assert.equal(await authz.authorize(as('ada'), 'delete', 'post'), true);
  assert.deepEqual(await heldBy(authz, 'ada'), ['post.read', 'post.rename']);
});

test('a grant that fails where an attribute is absent is no capability', async (t) => {
  const on = (action, conditions) => ({ action, resource: 'post', conditions });
  for (const permissions of [
    [on('read', { approvedBy: { $exists: true } })],
    [on('read', { status: { $nin: [] } })],
    ['read:post', on('!read', { approvedBy: { $exists: false } })],
  ]) {
    const authz = instance(t);
    await authz.createRole({
      name: 'r',
      permissions: [...permissions, 'update:post', on('!update', { id: { $in: [] } })],
    });
    await authz.assignRole({ userId: 'cy', role: 'r' });
    assert.equal(await authz.authorize(as('cy'), 'read', { type: 'post', attributes: {} }), false);
    assert.deepEqual(await heldBy(authz, 'cy'), ['post.update']);
  }
});

test('policies count as the mode says', async (t) => {
  const embargo = {
    name: 'embargo',
    effect: 'deny',
    actions: ['read'],
    conditions: { var: 'resource.attributes.embargoed' },
  };
  const readers = {
    name: 'readers export',
    effect: 'allow',
    resources: ['report'],
    conditions: { in: ['reader', { var: 'user.roles' }] },
  };
  for (const [abacMode, expected] of [
    ['fallback', ['post.read', 'report.export']],
    ['constraint', []],
    ['combined', ['report.export']],
  ]) {
    const authz = await blog(t, { abacMode });
    await authz.createPolicy(embargo);
    await authz.createPolicy(readers);
    await allowWhen(authz, 'delete', { ip: '10.0.0.1' });
    assert.deepEqual(await heldBy(authz, 7), expected, abacMode);
  }
});

test('a grant that holds only at this hour is no capability', async (t) => {
  const authz = instance(t, { clock: () => Date.UTC(2030, 0, 1, 12), timeZone: 'UTC' });
  await allowWhen(authz, 'export', { hour: 12 });
  assert.equal(await authz.authorize(as('cy'), 'export', 'report'), true);
  assert.deepEqual(await heldBy(authz, 'cy'), []);
});

test('an adapter gives actors too', async (t) => {
  const inAcme = (list) => (userId, organizationId) =>
    userId === 'cy' && organizationId === 'acme' ? list : [];
  const db = {
    getUserPermissions: inAcme(['read:post']),
    getUserRoleNames: inAcme(['reader']),
    getPoliciesForContext: () => [],
  };
  const { actor } = instance(t, { db });
  const cy = await actor(as('cy'), catalog, { organizationId: 'acme' });
  assert.deepEqual([cy.organization, cy.capabilities], [{ id: 'acme', role: 'reader' }, ['post.read']]);
  assert.equal((await actor(as('cy'), catalog, { organizationId: 'other' })).organization, null);
});

test('a role that is held both globally and in the organization makes a member', async (t) => {
  for (const isolationLevel of ['strict', 'hybrid', 'shared']) {
    const authz = await blog(t, { multiTenancy: { isolationLevel } });
    await authz.assignRole({ userId: 'ada', role: 'admin', organizationId: 'acme' });
    const organizationOf = async (organizationId) =>
      (await authz.actor(as('ada'), catalog, { organizationId })).organization;
    assert.deepEqual(
      [await organizationOf('acme'), await organizationOf('other')],
      [{ id: 'acme', role: 'admin' }, null],
      isolationLevel,
    );
  }
});

test('the organization is set only for a user who holds something there', async (t) => {
  const authz = await blog(t);
  const inAcme = (id) => authz.actor(as(id), catalog, { organizationId: 'acme' });
  assert.deepEqual(await inAcme('bob'), {
    authenticated: true,
    userId: 'bob',
    organization: { id: 'acme', role: 'admin' },
    capabilities: ALL_OF_POST,
  });

  await authz.grantUserPermission({ userId: 'ada', permission: '!export:report' });
  assert.deepEqual(await inAcme('ada'), { ...ANONYMOUS, authenticated: true, userId: 'ada' });

  await authz.grantUserPermission({ userId: 'cy', permission: 'export:report', organizationId: 'acme' });
  assert.deepEqual((await inAcme('cy')).organization, { id: 'acme', role: null });

  await authz.createRole({ name: 'auditor' });
  await authz.assignRole({ userId: 'bob', role: 'auditor', organizationId: 'acme' });
  assert.deepEqual((await inAcme('bob')).organization, { id: 'acme', role: null });
});

test('a global role makes nobody a member, even where it counts', async (t) => {
  const authz = await blog(t, { multiTenancy: { isolationLevel: 'hybrid' } });
  const ada = await authz.actor(as('ada'), catalog, { organizationId: 'acme' });
  assert.deepEqual([ada.organization, ada.capabilities], [null, ALL_OF_POST]);
  assert.deepEqual((await authz.actor(as('bob'), catalog, { organizationId: 'acme' })).organization, {
    id: 'acme',
    role: 'admin',
  });
});

test('an anonymous actor holds only what publicRole grants', async (t) => {
  assert.deepEqual(await (await blog(t)).actor(null, catalog), ANONYMOUS);
  const open = await blog(t, { publicRole: 'reader' });
  assert.deepEqual(await open.actor(null, catalog), { ...ANONYMOUS, capabilities: ['post.read'] });
});

test("a Clerk user is checked in the active organization, by the store's roles", async (t) => {
  const authz = await blog(t);
  const mayDelete = (auth) =>
    authz.authorize({ ...sessionFromClerk(auth), action: 'delete', resource: 'post' });
  assert.equal(await mayDelete({ userId: 'bob', orgId: 'acme', orgRole: 'org:member' }), true);
  assert.equal(await mayDelete({ userId: 'bob', orgId: 'other', orgRole: 'org:admin' }), false);
  assert.equal(await mayDelete({ userId: 'bob' }), false);
});

test('faults are errors, and not an empty actor', async (t) => {
  const { actor } = await blog(t);
  await assert.rejects(actor(as('ada'), { post: ['read'] }), /defineCapabilities/);
  await assert.rejects(actor(as('ada'), catalog, { orgId: 'acme' }), /no option "orgId"/);
  await assert.rejects(instance(t, { db: DOWN }).actor(as('ada'), catalog), { code: 'STORE' });
});
