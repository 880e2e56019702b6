// A relation is one more allowing rule, and all else holds as ever.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { defineCapabilities } from 'gatewright/pbac';
import { adapterOf, as, open } from '../support/authz.mjs';
import { reads, schema, sharing, tuple, tuples } from './support.mjs';

const CHAIN = ['user:u member team:t', 'team:t#member viewer folder:f', 'folder:f parent doc:1'];
const session = as('u');
const doc = (id, more) => ({ type: 'doc', id, ...more });

test('users with the same roles, and one user on two records, do not share an answer', async (t) => {
  const authz = await sharing(t, 'sqlite', CHAIN);
  for (let round = 0; round < 3; round++) {
    assert.equal(await reads(authz, 'u', '1'), true);
    assert.equal(await reads(authz, 'v', '1'), false);
    assert.equal(await reads(authz, 'u', '2'), false);
    assert.equal(await authz.authorize(session, 'read', 'doc'), false);
    assert.equal(await authz.authorize(session, 'read', { type: 'doc' }), false);
    assert.equal(await authz.authorize(session, 'update', doc('1')), false);
    assert.equal(await authz.authorize(session, 'share', doc('1')), false);
  }
});

test('a warm check is decided before authorize returns', async (t) => {
  const authz = await sharing(t, 'sqlite', CHAIN, { changeFeed: { enabled: false } });
  await reads(authz, 'u', '1');
  const heard = [];
  authz.registerHooks({ onPermissionCheck: (...args) => heard.push(args[3]) });
  void reads(authz, 'u', '1');
  assert.deepEqual(
    heard.map(({ allowed, reason, resourceId, decidedBy }) => [
      allowed,
      reason,
      resourceId,
      decidedBy.name,
      decidedBy.relation.name,
    ]),
    [[true, 'rbac-allowed', '1', 'read:doc', 'doc#read']],
  );
});

test('the id may be an integer or stand in the attributes, but two ids are refused', async (t) => {
  const authz = await sharing(t, 'sqlite', CHAIN);
  for (const resource of [
    doc(1),
    doc(1n),
    { type: 'doc', attributes: { id: '1' } },
    doc(1, { attributes: { id: '1' } }),
  ])
    assert.equal(await authz.authorize(session, 'read', resource), true);
  await assert.rejects(authz.authorize(session, 'read', doc('1', { attributes: { id: '2' } })), {
    code: 'VALIDATION',
  });
  await assert.rejects(authz.pick({ session, action: 'read', resource: doc('1') }, { id: '2' }), {
    code: 'VALIDATION',
  });
});

test('user:* is everyone who is signed in, and the user named * is one user', async (t) => {
  const authz = await sharing(t, 'sqlite', ['user:* viewer doc:open'], { publicRole: 'public' });
  await authz.createRole({ name: 'public' });
  await authz.relate({ subject: { type: 'user', id: '*' }, relation: 'viewer', object: 'doc:star' });
  assert.equal(await reads(authz, 'anyone', 'open'), true);
  assert.equal(await authz.authorize(null, 'read', doc('open')), false);
  assert.deepEqual([await reads(authz, '*', 'star'), await reads(authz, 'u', 'star')], [true, false]);
});

test('denies, policies, modes and fields apply as to a permission', async (t) => {
  const authz = await sharing(t, 'sqlite', CHAIN);
  const row = { id: '1', title: 'Plan', secret: 'x', archived: false };
  const request = { session, action: 'read', resource: 'doc' };
  await authz.createPolicy({
    name: 'archive',
    effect: 'deny',
    resources: ['doc'],
    conditions: { var: 'resource.archived' },
  });
  const archived = doc('1', { archived: true });
  assert.deepEqual(await authz.authorizeWithResult(session, 'read', archived), {
    allowed: false,
    reason: 'abac-denied',
  });
  assert.equal(await authz.authorize(session, 'read', archived, { abacMode: 'fallback' }), true);
  assert.equal(
    await authz.authorize(session, 'read', { type: 'doc', ...row }, { abacMode: 'constraint' }),
    true,
  );

  await authz.grantUserPermission({
    userId: 'u',
    permission: { action: '!read', resource: 'doc', fields: ['secret'] },
  });
  assert.deepEqual(await authz.pick(request, row), { id: '1', title: 'Plan', archived: false });
  assert.deepEqual(await authz.permittedFields(session, 'read', { type: 'doc', ...row }), {
    except: ['secret'],
  });
  await assert.rejects(authz.pick(request, { ...row, id: '2' }), { code: 'PERMISSION_DENIED' });
  await assert.rejects(
    authz
      .can(session)
      .do('read')
      .on({ type: 'doc', ...row })
      .withFields(['title', 'secret'])
      .allow(),
    {
      fields: ['secret'],
    },
  );
});

test('a permission on some fields does not hide a relation on all', async (t) => {
  const authz = await sharing(t, 'sqlite', CHAIN);
  await authz.grantUserPermission({
    userId: 'u',
    permission: { action: 'read', resource: 'doc', fields: ['title'] },
  });
  assert.deepEqual(await authz.permittedFields(session, 'read', doc('1')), { except: [] });
  assert.deepEqual(await authz.permittedFields(session, 'read', doc('2')), { only: ['title'] });
});

test('a relationship counts in its organization, and makes nobody a member there', async (t) => {
  const authz = await sharing(t, 'sqlite');
  await authz.relate(
    ['user:u viewer doc:1', 'user:v viewer doc:1'].map((it) => tuple(it, { organizationId: 'acme' })),
  );
  await authz.relate(tuples('user:v blocked doc:1', 'user:w viewer doc:1'));
  await authz.createPolicy({ name: 'members', effect: 'allow', actions: ['share'], conditions: true });
  const inAcme = { organizationId: 'acme' };
  const answers = (options) => Promise.all(['u', 'v', 'w'].map((user) => reads(authz, user, '1', options)));
  assert.deepEqual(await answers(inAcme), [true, false, false]);
  assert.deepEqual(await answers({ organizationId: 'other' }), [false, false, false]);
  assert.deepEqual(await answers(), [false, false, true]);
  assert.equal(await authz.authorize(session, 'share', doc('1'), inAcme), false);
  assert.equal(await authz.authorize(session, 'read', doc('1', { organizationId: 'other' }), inAcme), false);
});

test('a cached share ends when it expires, and so does a block', async (t) => {
  let now = Date.parse('2030-01-01');
  const authz = await sharing(t, 'sqlite', ['user:u member team:t'], { clock: () => now });
  await authz.relate([
    tuple('user:u blocked doc:1', { expiresAt: now + 1 }),
    tuple('team:t#member viewer doc:1', { expiresAt: now + 2 }),
  ]);
  const answers = [];
  for (let step = 0; step < 3; step++, now++) answers.push(await reads(authz, 'u', '1'));
  assert.deepEqual(answers, [false, true, false]);
});

test('filterRecords and allowedActions judge each row by its own relationships', async (t) => {
  const authz = await sharing(t, 'sqlite', [
    ...CHAIN,
    'user:u owner doc:2',
    'folder:f parent doc:3',
    'user:u blocked doc:3',
  ]);
  await authz.grantUserPermission({
    userId: 'u',
    permission: { action: 'share', resource: 'doc', conditions: { title: 'Mine' } },
  });
  const rows = [{ id: '1' }, { id: '2', title: 'Mine' }, { id: '3' }, {}, { id: '1' }];
  for (let round = 0; round < 2; round++) {
    assert.deepEqual(await authz.filterRecords({ session, action: 'read', resource: doc('1') }, rows), [
      rows[0],
      rows[1],
      rows[4],
    ]);
    assert.deepEqual(await authz.allowedActions({ session, resource: 'doc' }, rows), [
      ['read'],
      ['read', 'update', 'share'],
      [],
      [],
      ['read'],
    ]);
  }
  await assert.rejects(authz.allowedActions({ session, resource: 'dok' }, rows), { code: 'VALIDATION' });
});

test('a relation gives no capability, since that holds for every record', async (t) => {
  const authz = await sharing(t, 'sqlite', ['user:* viewer doc:1']);
  assert.deepEqual((await authz.actor(session, defineCapabilities({ doc: ['read'] }))).capabilities, []);
});

test('explain gives the path that grants, or the one that excludes', async (t) => {
  const authz = await sharing(t, 'sqlite', [
    ...CHAIN,
    'folder:f parent doc:2',
    'team:t#member blocked doc:2',
  ]);
  await authz.relate(
    tuples('folder:f parent doc:3', 'team:x#member blocked doc:3', 'team:x#member member team:x'),
  );
  const explain = (resource) => authz.explain(session, 'read', resource);
  for (let round = 0; round < 2; round++) {
    const { summary, decidedBy, rules } = await explain(doc('1'));
    assert.equal(summary, 'Allowed by relation "doc#read".');
    assert.deepEqual([decidedBy.relation.path, rules[0].relation.path], [tuples(...CHAIN), tuples(...CHAIN)]);
  }
  const [blocked] = (await explain(doc('2'))).rules;
  assert.deepEqual([blocked.applies, blocked.why], [false, 'a "but not" excludes the user']);
  assert.deepEqual(blocked.relation.path, tuples(CHAIN[0], 'team:t#member blocked doc:2'));
  assert.match((await explain(doc('3'))).rules[0].why, /meets a cycle/);
  assert.match((await explain(doc('4'))).rules[0].why, /no relationships/);
  assert.match((await explain('doc')).rules[0].why, /names no id/);
});

test('an adapter has no relationships, and says so at once', (t) => {
  assert.throws(() => open(t, { schema, db: adapterOf({}) }), {
    code: 'VALIDATION',
    message: /database URL/,
  });
});

test('the audit log names the relation that decided', async (t) => {
  const authz = await sharing(t, 'sqlite', CHAIN, { audit: { decisions: 'all' } });
  await reads(authz, 'u', '1');
  await authz.audit.flush();
  const [entry] = (await authz.audit.query({ action: 'read' })).items;
  assert.deepEqual(
    [entry.resourceId, entry.decidedBy],
    ['1', { kind: 'permission', name: 'read:doc', relation: 'doc#read' }],
  );
});

test('a guard lets in whom a relation does', async (t) => {
  const authz = await sharing(t, 'sqlite', CHAIN, { auth: async () => session });
  await authz.requirePermission('read', doc('1'));
  await assert.rejects(authz.requirePermission('read', doc('2')), { code: 'PERMISSION_DENIED' });
});

test("a record of a tenant type is checked with its own organization's relationships", async (t) => {
  const doc = { tenant: 'orgId', attributes: { orgId: 'string' }, relations: { read: '[user]' } };
  const authz = open(t, { schema: { resources: { doc } } });
  await authz.relate(tuple('user:u read doc:1', { organizationId: 'acme' }));
  const rows = ['acme', 'other'].map((orgId) => ({ id: '1', orgId }));
  const requests = rows.map((attributes) => ({
    session,
    action: 'read',
    resource: { type: 'doc', attributes },
  }));
  assert.deepEqual(await authz.authorizeMany(requests), [true, false]);
  assert.deepEqual(await authz.allowedActions({ session, resource: 'doc', organizationId: 'acme' }, rows), [
    ['read'],
    [],
  ]);
});

test('an id that no relationship can have is denied by relations, and left to roles', async (t) => {
  const authz = await sharing(t, 'sqlite', CHAIN);
  await authz.grantUserPermission({ userId: 'admin', permission: 'read:doc' });
  for (const id of ['', '1\0', '\ud800', '1'.repeat(100_000)])
    assert.deepEqual([await reads(authz, 'u', id), await reads(authz, 'admin', id)], [false, true]);
});
