// Conditions in MongoDB syntax, and fields.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { permissionsFromPaths } from 'gatewright';
import { as, holding, open } from '../support/authz.mjs';

const NOW = Date.UTC(2026, 5, 1);
const where = (conditions, action = 'read') => ({ action, resource: 'doc', conditions });
const doc = (attributes, more) => ({ type: 'doc', attributes, ...more });

test('placeholders', async (t) => {
  const conditionTransformers = [
    {
      key: 'SHOUT',
      transform: ({ user, modifier }) => `${user.team}:${modifier}:${user.roles}`.toUpperCase(),
    },
    { key: 'NOTHING', transform: () => undefined },
    { key: 'LATER', transform: async () => 1 },
  ];
  const authz = await holding(t, [], [], {
    clock: () => NOW,
    conditionTransformers,
    multiTenancy: { isolationLevel: 'hybrid' },
  });
  authz.registerHooks({ onError() {} });
  const { id } = await authz.getRole('r');
  const cases = [
    ['$CURRENT_USER', 'u', 'other'],
    ['$CURRENT_ROLE', id, 'r'],
    ['$CURRENT_ORG', 'acme', 'other'],
    ['$USER:team', 'red', 'blue'],
    [{ $in: '$USER:projects.ids' }, 2, 3],
    [{ $in: ['x', '$CURRENT_USER'] }, 'u', '$CURRENT_USER'],
    ['$CURRENT_DATE', new Date(NOW), new Date(NOW + 1)],
    ['$CURRENT_DATE:-5s', NOW - 5000, NOW],
    ['$CURRENT_DATE:1.5 days', NOW + 129_600_000, NOW],
    [
      '$DATE:2022-09-12T16:12:53.343Z',
      new Date('2022-09-12T16:12:53.343Z'),
      new Date('2022-09-12T16:00:00Z'),
    ],
    ['$DATE:10000', new Date(10_000_000), 10_000],
    [{ $lt: new Date(5) }, new Date(4), new Date(5)],
    ['_$CURRENT_USER', '$CURRENT_USER', 'u'],
    ['$SHOUT:a:b', 'RED:A:B:R', 'red'],
    [/^a.c$/i, 'AbC', 'abcd'],
    [{ $not: /^a/ }, 'b', 'a'],
  ];
  const check = (a) =>
    authz.authorize(
      as('u', { team: 'red', roles: ['forged'], projects: { ids: [1, 2] } }),
      'read',
      doc({ a }),
      { organizationId: 'acme' },
    );
  for (const [a, yes, no] of cases) {
    await authz.updateRole('r', { permissions: [where({ a })] });
    assert.deepEqual(
      [await check(yes), await check(no), await check(undefined)],
      [true, false, false],
      String(a),
    );
  }
  for (const a of ['$NOTHING', '$LATER', '$USER:gone']) {
    await authz.updateRole('r', { permissions: [where({ a }), where({ a: { $ne: a } })] });
    assert.deepEqual([await check(null), await check(1)], [false, false], a);
  }
});

test("a request's values are data, and the descriptor's ids win", async (t) => {
  const authz = await holding(t, [{ action: 'read', resource: 'doc', scope: 'own' }]);
  const check = (resource) => authz.authorize(as('u'), 'read', resource);
  assert.equal(await check(doc({ ownerId: 'u' })), true);
  assert.equal(await check(doc({ ownerId: 'u' }, { ownerId: 'other' })), false);
  assert.equal(await check(doc({ ownerId: '$CURRENT_USER' })), false);
  assert.equal(await check(doc({ ownerId: { $ne: null } })), false);
});

test('missing attributes: an allow is unknown, a deny reads them as null', async (t) => {
  const authz = await holding(t, []);
  const check = async (permissions, attributes) => {
    await authz.updateRole('r', { permissions });
    return authz.authorize(as('u'), 'read', doc(attributes));
  };
  for (const a of [
    { $ne: 1 },
    { $nin: [1] },
    { $lt: 5 },
    { $not: { $gt: 5 } },
    { $not: { $regex: 'x' } },
    { $not: { $size: 1 } },
  ]) {
    assert.equal(await check([where({ a })], {}), false, JSON.stringify(a));
  }
  assert.equal(await check([where({ $nor: [{ 'a.b': 1 }] })], { a: [{ b: 2 }, {}] }), false);
  assert.equal(await check([where({ a: { $lt: 5 } })], { a: 'text' }), false);
  for (const conditions of [{ a: null }, { a: { $exists: false } }, {}, null])
    assert.equal(await check([where(conditions)], {}), true);
  assert.equal(await check(['*', where({ a: { $ne: 1 } }, '!read')], {}), false);
  assert.equal(await check(['*', where({ a: 1 }, '!read')], {}), true);
});

test('a write refuses what would not mean what it says', async (t) => {
  const authz = open(t);
  const cases = [
    [where({ a: { $near: 1 } }), /conditions.a.\$near: .*unknown operator/],
    [where({ $where: 'true' }), /unknown operator/],
    [where({ a: '$CURENT_USER' }), /unknown placeholder/],
    [where({ a: '$DATE:2022-09-12T16:12:53' }), /offset/],
    [where({ a: '$CURRENT_DATE:soon' }), /offset/],
    [where({ a: undefined }), /cannot be undefined/],
    [where(new Map([['a', 1]])), /plain data/],
    [where({ a: { b: 1 } }), /dotted path/],
    [where({ a: { $ne: [1] } }), /\$in or \$all/],
    [where({ $or: [] }), /must not be empty/],
    [where({ a: { $regex: '(a)\\1' } }), /back-references/],
    [where({ a: { $regex: '(?=a)' } }), /look-around/],
    [{ action: 'read', resource: 'doc', condition: { a: 1 } }, /condition: is an unknown key/],
    [{ action: 'read', resource: 'doc', scope: 'mine' }, /scope/],
    [{ action: '!read', resource: 'doc', fields: ['*'] }, /wildcards/],
    ['read', /action:resource/],
    ['!:post', /exactly one/],
    ['**:read', /permissionsFromPaths/],
  ];
  for (const [permission, message] of cases) {
    await assert.rejects(authz.createRole({ name: 'r', permissions: [permission] }), {
      name: 'ValidationError',
      message,
    });
  }
});

test('a pattern that backtracks for ever elsewhere simply does not match', async (t) => {
  const authz = await holding(t, [where({ a: { $regex: '^(a+)+$' } })]);
  assert.equal(await authz.authorize(as('u'), 'read', doc({ a: `${'a'.repeat(100_000)}!` })), false);
});

const on = (action, fields, conditions) => ({ action, resource: 'doc', fields, conditions });

test('fields: grants add up, and a deny takes its own away', async (t) => {
  const cases = [
    [[on('read', ['a']), on('read', ['b', '__proto__'])], { only: ['__proto__', 'a', 'b'] }],
    [[on('read', ['a', 'b']), on('!read', ['b'])], { only: ['a'] }],
    [[on('read', null), on('!read', ['b'])], { except: ['b'] }],
    [[on('read', null), on('!read', [])], { except: [] }],
    [[on('read', [])], { only: [] }],
    [[on('read', ['a']), on('!read', null)], { only: [] }],
    [[on('read', ['a']), on('read', ['b'], { a: 1 }), on('read', ['c'], { a: 2 })], { only: ['a', 'b'] }],
  ];
  const record = JSON.parse('{"a":1,"b":2,"c":3,"__proto__":4}');
  for (const [permissions, expected] of cases) {
    const authz = await holding(t, permissions);
    const request = { session: as('u'), action: 'read', resource: doc(record) };
    assert.deepEqual(await authz.permittedFields(...Object.values(request)), expected);
    const kept = Object.keys(record).filter(
      (key) => expected.only?.includes(key) ?? !expected.except.includes(key),
    );
    for (const key of Object.keys(record))
      assert.equal(await authz.authorize({ ...request, fields: [key] }), kept.includes(key));
    assert.equal(await authz.authorize(request), expected.except?.length === 0);
    assert.equal(await authz.authorize({ ...request, fields: 'any' }), kept.length > 0);
    assert.equal(await authz.authorize({ ...request, fields: [] }), false);
    for (const resource of [request.resource, 'doc', { type: 'doc' }]) {
      const picking = authz.pick({ ...request, resource }, record);
      if (kept.length === 0) await assert.rejects(picking, { name: 'PermissionDeniedError' });
      else
        assert.deepEqual(Object.entries(await picking).sort(), kept.map((key) => [key, record[key]]).sort());
    }
  }
});

test('an allow policy grants all fields but the denied ones', async (t) => {
  const authz = await holding(
    t,
    [on('read', ['a']), on('!read', ['secret'])],
    [{ effect: 'allow', conditions: true }],
  );
  const request = { session: as('u'), action: 'read', resource: 'doc' };
  assert.deepEqual(await authz.permittedFields(request), { except: ['secret'] });
  assert.deepEqual(await authz.authorizeWithResult({ ...request, fields: ['a', 'b'] }), {
    allowed: true,
    reason: 'abac-allowed',
  });
  assert.deepEqual(await authz.permittedFields({ ...request, abacMode: 'constraint' }), { only: ['a'] });
});

test('a denied nested field also blocks the field around it', async (t) => {
  const authz = await holding(t, ['read:doc', on('!read', ['address.city'])]);
  const request = { session: as('u'), action: 'read', resource: 'doc' };
  const answers = ['address', 'address.city.code', 'addresses'].map((field) => ({
    ...request,
    fields: [field],
  }));
  assert.deepEqual(await authz.authorizeMany(answers), [false, false, true]);
  assert.deepEqual(await authz.pick(request, { name: 'n', address: { city: 'c' } }), { name: 'n' });
});

test('a refused write names the forbidden fields', async (t) => {
  const authz = await holding(t, [on('update', ['title'])]);
  const writing = authz.can(as('u')).do('update').on('doc').withFields(['salary', 'title', 'role']).allow();
  await assert.rejects(writing, {
    name: 'PermissionDeniedError',
    fields: ['salary', 'role'],
    message: /salary, role/,
  });
});

test('filterRecords keeps the rows that single checks allow', async (t) => {
  const own = { effect: 'allow', conditions: { '===': [{ var: 'resource.ownerId' }, { var: 'user.id' }] } };
  const authz = await holding(t, [where({ type: 'open' }), where({ locked: true }, '!read')], [own]);
  const rows = [{ type: 'open' }, { ownerId: 'u' }, { ownerId: 'u', locked: true }, { ownerId: null }];
  assert.deepEqual(
    await authz.filterRecords({ session: as('u'), action: 'read', resource: 'doc' }, rows),
    rows.slice(0, 2),
  );
  assert.deepEqual(await authz.filterRecords({ session: null, action: 'read', resource: 'doc' }, rows), []);
});

test('pick reads the record for what the request leaves out, and minds its organization', async (t) => {
  const boss = { effect: 'deny', conditions: { '==': [{ var: 'resource.ownerId' }, 'boss'] } };
  const authz = await holding(t, ['*'], [boss], {
    abacMode: 'constraint',
    multiTenancy: { isolationLevel: 'hybrid' },
  });
  const pick = (resource, record) =>
    authz.pick({ session: as('u'), action: 'read', resource, organizationId: 'a' }, record);
  for (const resource of [
    'doc',
    { type: 'doc', id: 1 },
    { type: 'doc', organizationId: 'a', attributes: {} },
  ]) {
    assert.deepEqual(await pick(resource, { ownerId: 'u' }), { ownerId: 'u' });
    for (const record of [{ ownerId: 'boss' }, { organizationId: 'b' }])
      await assert.rejects(pick(resource, record), { name: 'PermissionDeniedError' });
  }
});

test('pick also reads the record for the attributes that the request leaves out', async (t) => {
  const hidden = { ...on('!read', ['salary']), conditions: { 'job.level': 'exec' } };
  const authz = await holding(t, ['read:doc', hidden]);
  const record = { salary: 1, job: { level: 'exec' } };
  const pick = (attributes) =>
    authz.pick({ session: as('u'), action: 'read', resource: doc(attributes) }, record);
  for (const attributes of [
    {},
    { other: 1 },
    { job: {} },
    { toJSON: () => ({ job: { title: 't' } }) },
    record,
    null,
  ])
    assert.deepEqual(await pick(attributes), { job: record.job });
  assert.deepEqual(await pick({ job: { level: 'junior' } }), record);
});

test("what the request states of a resource comes before pick's record", async (t) => {
  const authz = await holding(t, [{ action: 'read', resource: 'doc', scope: 'own' }]);
  const pick = (stated, ownerId) =>
    authz.pick({ session: as('u'), action: 'read', resource: doc({ ownerId: stated }) }, { ownerId });
  await assert.rejects(pick('boss', 'u'), { name: 'PermissionDeniedError' });
  assert.deepEqual(await pick('u', 'boss'), { ownerId: 'boss' });
});

test("a list of another organization's resource is empty", async (t) => {
  const authz = await holding(t, ['read:doc'], [], { multiTenancy: { isolationLevel: 'hybrid' } });
  const of = (organizationId) => ({
    session: as('u'),
    action: 'read',
    resource: { type: 'doc', organizationId },
    organizationId: 'a',
  });
  assert.deepEqual(await authz.filterRecords(of('a'), [{ id: 1 }]), [{ id: 1 }]);
  assert.deepEqual(await authz.filterRecords(of('b'), [{ id: 1 }]), []);
  assert.deepEqual(await authz.filter(of('b')), { kind: 'none' });
});

test('a promise or text in place of attributes does not slip past a deny', async (t) => {
  const authz = await holding(t, ['*', where({ locked: true }, '!read')]);
  const errors = [];
  authz.registerHooks({ onError: (error) => errors.push(error.message) });
  const row = Promise.resolve({ locked: true });
  for (let round = 0; round < 5; round++) assert.equal(await authz.authorize(as('u'), 'read', doc({})), true);
  for (const attributes of [row, '{"locked":true}'])
    assert.equal(await authz.authorize(as('u'), 'read', doc(attributes)), false);
  assert.match(errors.join(), /await it first.*must be an object/);
  await assert.rejects(
    authz.filterRecords({ session: as('u'), action: 'read', resource: 'doc' }, [row]),
    /await it first/,
  );
});

test('among patterns for any resource, the one that names its action decides', async (t) => {
  const authz = await holding(t, permissionsFromPaths(['**:read', '**']));
  const actionOf = async (action) =>
    (await authz.explain(as('u'), action, 'post')).decidedBy.permission.action;
  assert.deepEqual([await actionOf('read'), await actionOf('edit')], ['read', '*']);
});
