// Schemas and rules that are refused, and stored rules that no longer fit.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { defineSchema, initAuthz } from 'gatewright';
import { adapterOf, as, open, runScript, testOnDatabases } from '../support/authz.mjs';
import { createDatabase } from '../support/databases.mjs';
import { holds, note, refusal, schema, v } from './support.mjs';

test('gatewright/schema loads no addon', async () => {
  const { stdout } = await runScript(`
    import { createRequire } from 'node:module';
    import { defineSchema } from 'gatewright/schema';
    const loaded = Object.keys(createRequire(process.cwd() + '/').cache);
    console.log(typeof defineSchema, loaded.some((file) => file.endsWith('.node')));`);
  assert.equal(stdout, 'function false\n');
});

test('a malformed schema is refused with every fault and its path', () => {
  const malformed = defineSchema({
    users: {},
    context: { hour: 'string', 'a.b': 'date' },
    resources: {
      doc: {
        actions: ['read', '*'],
        tenant: 'orgID',
        owner: 'tags',
        attributes: { orgId: 'string', tags: 'strng[]', status: [], team: { one: { id: { two: {} } } } },
      },
      bare: {},
      'authz:roles': { actions: ['manage'] },
    },
  });
  assert.throws(
    () => initAuthz({ schema: malformed }),
    ({ name, issues }) => {
      const found = Object.fromEntries(issues.map(({ path, message }) => [path.join('/'), message]));
      assert.equal(name, 'ValidationError');
      assert.deepEqual(Object.keys(found).toSorted(), [
        'context/a.b',
        'context/hour',
        'resources/authz:roles',
        'resources/bare/actions',
        'resources/doc/actions/1',
        'resources/doc/attributes/status',
        'resources/doc/attributes/tags',
        'resources/doc/attributes/team/one/id',
        'resources/doc/owner',
        'resources/doc/tenant',
        'users',
      ]);
      assert.match(found['resources/doc/tenant'], /Did you mean "orgId"\?/);
      return true;
    },
  );
  for (const nothing of [null, 'doc', [], {}])
    assert.throws(() => initAuthz({ schema: nothing }), { name: 'ValidationError' });
});

test('a misspelt name in a check is refused with the name that was meant', async (t) => {
  const authz = await holds(t, ['*:*']);
  for (const session of [as('u'), null, as('u')]) {
    await assert.rejects(authz.authorize(session, 'raed', 'note'), refusal(/Did you mean "read"/));
    await assert.rejects(authz.authorize(session, 'raed', 'doc'), refusal(/Did you mean "read"/));
    await assert.rejects(authz.filter(session, 'read', 'notes'), refusal(/Did you mean "note"/));
    await assert.rejects(authz.explain(session, 'join', 'note'), refusal(/Use one of "read", "update"/));
    const fields = ['project.frozen', 'titel'];
    await assert.rejects(
      authz.authorize(session, 'read', 'note', { fields }),
      refusal(/Did you mean "title"/),
    );
    assert.equal(await authz.authorize(session, 'read', 'note', { fields: [fields[0]] }), session !== null);
  }
  const update = authz.can(as('u')).do('update').on(note({}));
  await assert.rejects(update.withChanges({ titel: 'x' }).check(), refusal(/Did you mean "title"/));
  assert.equal(await authz.authorize(as('u'), 'manage', 'authz:members'), true);
});

const where = (conditions, more) => ({ action: 'read', resource: 'note', conditions, ...more });

test('a permission that does not fit is refused, whichever call writes it', async (t) => {
  const authz = await holds(t, []);
  for (const [permission, message] of [
    ['raed:note', /Did you mean "read"/],
    ['!read:notes', /Did you mean "note"/],
    ['shar:*', /None of its types has the action "shar"/],
    ['read:billing:*', /no resource type "billing:\*"/],
    [where(null, { fields: ['titel'] }), /fields: .*Did you mean "title"/],
    [where({ archivd: true }), /Did you mean "archived"/],
    [where({ 'project.frozn': true }), /Did you mean "frozen"/],
    [where({ members: { $elemMatch: { user_id: 'u' } } }), /Did you mean "userId"/],
    [where({ amount: { $lt: '$USER:limt' } }), /Did you mean "limit"/],
    [where({ status: 'life' }), /"life" is no member of resource.status. Did you mean "live"/],
    [where({ labels: { $in: ['red', 'blue'] } }), /"blue" is no member/],
    [where({ archived: 1 }), /resource.archived, which is a boolean, with 1/],
    [where({ title: 7 }), /a string, with 7/],
    [where({ id: '7' }), /an integer, with "7"/],
    [where({ editorId: 'u' }), /a uuid, with "u"/],
    [where({ dueAt: { $gt: 'tomorrow' } }), /a date, with "tomorrow"/],
    [where({ amount: '$CURRENT_USER' }), /a decimal, with \$CURRENT_USER/],
    [where({ title: { $in: '$USER:limit' } }), /user.limit, which is a decimal/],
    [where({ status: { $gt: 'draft' } }), /has no order/],
    [where({ title: { $size: 1 } }), /as a list/],
    [where({ score: { $regex: '1' } }), /\$regex takes text/],
    [where({ project: 'p1' }), /no single value/],
    [{ action: 'read', resource: 'team', scope: 'own' }, /"team" has no owner/],
    [where({ archivd: true }, { resource: '*' }), /Did you mean "archived"/],
    [where({ archived: true }, { action: '!read', resource: '*' }), /A deny must fit every type/],
  ]) {
    for (const write of [
      () => authz.createRole({ name: 'new', permissions: [permission] }),
      () => authz.updateRole('r', { permissions: [permission] }),
      () => authz.grantPermission('r', permission),
      () => authz.grantUserPermission({ userId: 'u', permission }),
      () => authz.apply({ roles: [{ name: 'r', permissions: [permission] }] }),
    ])
      await assert.rejects(write, refusal(message), JSON.stringify(permission));
  }
  assert.deepEqual((await authz.getRole('r')).permissions, []);
});

test('a policy that does not fit is refused, also when only a part of it is changed', async (t) => {
  const authz = await holds(t, []);
  const policy = (conditions) => ({ name: 'p', effect: 'deny', resources: ['note'], conditions });
  for (const [conditions, message] of [
    [v('resource.attributes.archivd'), /Did you mean "archived"/],
    [v('usr.banned'), /Did you mean "user"/],
    [{ missing: ['context.chanel'] }, /Did you mean "channel"/],
    [{ '==': [v('action'), 'raed'] }, /Did you mean "read"/],
    [{ in: [v('context.channel'), ['web', 'apii']] }, /Did you mean "api"/],
    [{ '<': [v('resource.dueAt'), v('resource.amount')] }, /a date, with resource.amount/],
    [{ '==': [v('resource.editorId'), v('resource.authorId')] }, /a uuid, with resource.authorId/],
    [{ in: [v('resource.id'), v('user.teams')] }, /a string, with resource.id/],
    [{ '>': [{ '+': [v('resource.title'), 1] }, 2] }, /Arithmetic takes/],
    [{ some: [v('resource.title'), true] }, /loops over resource.title/],
    [
      { some: [v('resource.members'), { '==': [v('userId'), v('user.id')] }] },
      /"val": \[\[2\], "user", "id"\]/,
    ],
    [{ '==': [{ if: [v('user.banned'), 'draft', 3] }, v('resource.status')] }, /an enum, with 3/],
    [{ var: { cat: ['resource.', v('action')] } }, /Write the path out/],
  ])
    await assert.rejects(
      authz.createPolicy(policy(conditions)),
      refusal(message),
      JSON.stringify(conditions),
    );

  const stored = await authz.createPolicy(policy(v('resource.archived')));
  await assert.rejects(authz.updatePolicy('p', { resources: ['team'] }), refusal(/"team" has no attribute/));
  await assert.rejects(authz.updatePolicy('p', { conditions: v('resource.name') }), refusal(/"note" has no/));
  await assert.rejects(authz.updatePolicy('p', { actions: ['join'] }), refusal(/no action "join"/));
  assert.deepEqual(await authz.listPolicies(), [stored]);
  await authz.updatePolicy('p', { resources: ['team'], conditions: v('resource.name') });
});

test('a wildcard rule is typed for each type that it meets', async (t) => {
  const either = { or: [v('resource.archived'), { '==': [v('resource.name'), 'open'] }] };
  const authz = await holds(
    t,
    [{ action: 'update', resource: '*', scope: 'own' }],
    [
      { effect: 'allow', actions: ['read'], conditions: either },
      { effect: 'deny', conditions: v('user.banned') },
    ],
  );
  const errors = [];
  authz.registerHooks({ onError: (error) => errors.push(error.message) });
  const user = as('u', { banned: 0 });
  assert.equal(await authz.authorize(user, 'update', note({ authorId: 'u' })), true);
  assert.equal(await authz.authorize(user, 'update', { type: 'doc', orgId: 'a', ownerId: 'u' }), false);
  assert.equal(await authz.authorize(user, 'read', note({ archived: 1 })), true);
  assert.equal(await authz.authorize(user, 'read', { type: 'team', name: 'open' }), true);
  assert.equal(await authz.authorize(user, 'read', { type: 'team', name: 'shut', archived: true }), false);
  assert.equal(await authz.authorize(as('u', { banned: 1 }), 'read', note({ archived: 1 })), false);
  assert.deepEqual(await authz.filter(user, 'update', 'doc', { organizationId: 'a' }), { kind: 'none' });
  assert.deepEqual(errors, []);
});

testOnDatabases('a stored rule that does not fit is broken, and can be removed', async (t, dialect) => {
  const db = await createDatabase(t, dialect);
  const loose = open(t, { db, abacMode: 'combined' });
  await loose.migrate();
  const allow = where({ status: { $ne: 'life' } });
  await loose.apply({
    roles: [{ name: 'r', permissions: [allow, 'update:note'] }],
    assignments: [{ userId: 'u', role: 'r' }],
    policies: [
      { name: 'p', effect: 'deny', actions: ['update'], conditions: { '==': [v('user.banned'), 'yes'] } },
    ],
  });
  const strict = open(t, { db, schema });
  const errors = [];
  strict.registerHooks({ onError: (error) => errors.push(error.message) });
  const [user, draft] = [as('u', { banned: false }), note({ status: 'draft' })];
  for (const action of ['read', 'update']) {
    assert.equal(await loose.authorize(user, action, draft), true);
    assert.equal(await strict.authorize(user, action, draft), false);
    assert.deepEqual(await strict.filter(user, action, 'note'), { kind: 'none' });
  }
  assert.match(errors[0], /is broken, so it grants nothing: .*Did you mean "live"/);
  assert.equal(await strict.revokePermission('r', allow), true);
  await strict.updatePolicy('p', { enabled: false });
  assert.equal(await strict.authorize(user, 'update', draft), true);
});

test("an adapter's deny of an unknown field hides every field", async (t) => {
  const permissions = ['read:note', { action: '!read', resource: 'note', fields: ['amont'] }];
  const db = adapterOf({ roles: [{ name: 'r', permissions }], assignments: [{ userId: 'u', role: 'r' }] });
  const authz = open(t, { db, schema });
  authz.registerHooks({ onError() {} });
  assert.deepEqual(await authz.permittedFields(as('u'), 'read', 'note'), { only: [] });
});

test('a deny policy always denies, unless another mode is asked for', async (t) => {
  const rules = [['read:note'], [{ effect: 'deny', conditions: true }]];
  assert.equal(await (await holds(t, ...rules)).authorize(as('u'), 'read', 'note'), false);
  const fallback = await holds(t, ...rules, { abacMode: 'fallback' });
  assert.equal(await fallback.authorize(as('u'), 'read', 'note'), true);
});
