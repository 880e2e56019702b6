// Values in a driver's form, and attributes that a request omits.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { as } from '../support/authz.mjs';
import { holds, note, v } from './support.mjs';

const UUID = '0190a5f2-7b1c-7d3e-8f4a-0123456789ab';
const FAILS = 'fails closed';

/** Asks a condition as an allow and as a deny. Only one that has no sure answer makes the two disagree. */
async function truthOf(t, conditions, isQuery, config) {
  const rule = (action, effect) =>
    isQuery
      ? { action: effect === 'deny' ? `!${action}` : action, resource: 'note', conditions }
      : { effect, actions: [action], resources: ['note'], conditions };
  const rules = [rule('read', 'allow'), rule('update', 'deny')];
  const authz = await holds(t, ['update:note', ...(isQuery ? rules : [])], isQuery ? [] : rules, config);
  const errors = [];
  authz.registerHooks({ onError: (error) => errors.push(error.message) });
  const ask = async (resource, session = as('u')) => {
    const [granted, spared] = await authz.authorizeMany(
      ['read', 'update'].map((action) => ({ session, action, resource })),
    );
    assert.ok(!(granted && spared));
    return granted || spared ? granted : FAILS;
  };
  return Object.assign(ask, { authz, errors });
}

const QUERIES = [
  ['amount', { $gt: 10.25 }, ['10.50', 11n, 1e3], ['9', '10.250', 0], ['ten', '', NaN, true, {}]],
  [
    'amount',
    { $gt: '10.000000000000000001' },
    ['10.000000000000000002', 11],
    [10, '10.000000000000000001'],
    [],
  ],
  ['id', 7, ['7', 7n, 7], ['8', -7], [7.5, '7.5', '0x7', 2 ** 53, 2n ** 63n, [7]]],
  ['id', '9007199254740993', ['9007199254740993', 9007199254740993n], ['9007199254740992', 1], []],
  ['score', { $lte: 0.5 }, ['0.5', 0n, -Infinity], ['0.51', 1], ['NaN', NaN, new Date(0)]],
  ['archived', true, [1, '1', 1n, 't', true], [0, '0', false, null], [2, 'yes', '', Promise.resolve(true)]],
  ['title', '7', ['7', 7, 7n], ['7.0', '07', '["7"]', '{7}'], [7.5, true, ['7']]],
  ['title', { $lt: '500' }, ['4', '1000'], ['90'], []],
  [
    'editorId',
    UUID.toUpperCase(),
    [UUID, UUID.toUpperCase()],
    [UUID.replace('ab', 'ac')],
    ['u', `${UUID} `, UUID.replace('a', 'g')],
  ],
  ['status', { $ne: 'draft' }, ['live', null], ['draft'], ['Draft', 'gone', 0]],
  [
    'dueAt',
    { $gte: '2030-01-01' },
    ['2030-01-01T00:00:00Z', '2029-12-31 23:00:00-02', new Date('2031-01-01'), 2e12],
    ['2030-01-01T01:00:00+02:00', '2029-12-31', 0],
    ['2030-06-01 10:00:00', 'soon', new Date(NaN)],
  ],
  [
    'tags',
    'a',
    [['b', 'a'], '["a"]', '{b,a}', new Set(['a'])],
    [[], '{}', '["ab"]', null],
    ['a', {}, [true]],
  ],
  ['readers', UUID, [[UUID.toUpperCase()], `{${UUID}}`], [[]], [['u']]],
  ['labels', { $all: ['red'] }, ['{green,red}'], [['green']], ['{blue}', ['blue']]],
];

test('a value is converted by its declared type, or fails closed', async (t) => {
  for (const [name, tests, ...cases] of QUERIES) {
    const ask = await truthOf(t, { [name]: tests }, true);
    for (const [index, expected] of [true, false, FAILS].entries()) {
      for (const value of cases[index])
        assert.equal(
          await ask(note({ [name]: value })),
          expected,
          `${name} ${JSON.stringify(tests)}: ${String(value)}`,
        );
      assert.equal(ask.errors.length > 0, expected === FAILS && cases[index].length > 0);
    }
  }
});

test('nested records may be JSON text, and must be what the schema says', async (t) => {
  const ask = await truthOf(t, { 'project.frozen': true, 'members.userId': '$CURRENT_USER' }, true);
  const members = [{ userId: 'u' }];
  assert.equal(await ask(note({ project: '{"frozen":1}', members: JSON.stringify(members) })), true);
  assert.equal(await ask(note({ project: { frozen: 0 }, members })), false);
  for (const project of ['p1', '"p1"', 7, [{ frozen: false }]])
    assert.equal(await ask(note({ project, members })), FAILS);
  assert.equal(await ask(note({ project: { frozen: true }, members: { userId: 'x' } })), FAILS);
});

test("the user's id and a transformer's result take the type of the column", async (t) => {
  for (const [name, id, same, other] of [
    ['reviewerId', '7', 7, 8],
    ['authorId', 7, '7', '7.0'],
    ['editorId', UUID.toUpperCase(), UUID, UUID.replace('ab', 'ac')],
  ]) {
    for (const [conditions, isQuery] of [
      [{ [name]: '$CURRENT_USER' }, true],
      [{ [name]: { $in: ['$USER:id'] } }, true],
      [{ '===': [v('user.id'), v(`resource.${name}`)] }, false],
    ]) {
      const ask = await truthOf(t, conditions, isQuery);
      await ask.authz.assignRole({ userId: id, role: 'r' });
      assert.equal(await ask(note({ [name]: same }), as(id)), true);
      assert.equal(await ask(note({ [name]: other }), as(id)), false);
    }
  }
  const conditionTransformers = [{ key: 'OF', transform: ({ user, modifier }) => user[modifier] }];
  const ask = await truthOf(t, { id: { $in: '$OF:ids' }, dueAt: { $lt: '$OF:end' } }, true, {
    conditionTransformers,
  });
  const row = note({ id: 7, dueAt: new Date(0) });
  assert.equal(await ask(row, as('u', { ids: ['7'], end: '2030-01-01' })), true);
  assert.equal(await ask(row, as('u', { ids: [8n], end: '2030-01-01' })), false);
  assert.equal(await ask(row, as('u', { ids: ['7'], end: 'never' })), FAILS);
});

test('decimals are added and multiplied exactly', async (t) => {
  const total = { '-': [{ '+': [v('resource.amount'), { '*': [v('resource.fee'), 2] }] }, 0] };
  const ask = await truthOf(t, { '<=': [total, v('user.limit')] });
  assert.equal(await ask(note({ amount: '0.10', fee: 0.1 }), as('u', { limit: '0.3' })), true);
  assert.equal(await ask(note({ amount: '0.11', fee: 0.1 }), as('u', { limit: '0.3' })), false);
  assert.equal(await ask(note({ amount: '0.1', fee: '1e-30' }), as('u', { limit: '0.1' })), FAILS);
});

test('an attribute is one value, wherever the rule and the request put it', async (t) => {
  for (const [conditions, isQuery] of [
    [{ archived: true }, true],
    [v('resource.archived')],
    [v('resource.attributes.archived')],
  ]) {
    const ask = await truthOf(t, conditions, isQuery);
    for (const archived of [true, false]) {
      assert.equal(await ask(note({ archived })), archived);
      assert.equal(await ask({ type: 'note', archived }), archived);
      assert.equal(await ask({ type: 'note', archived, attributes: {} }), archived);
      assert.equal(
        await ask({ type: 'note', archived, attributes: { archived: Number(archived) } }),
        archived,
      );
      assert.equal(await ask({ type: 'note', archived, attributes: { archived: !archived } }), FAILS);
    }
  }
});

test('an omitted attribute makes a deny apply and an allow not grant, and null is a value', async (t) => {
  for (const [conditions, isQuery, ifNull] of [
    [{ archived: true }, true, false],
    [{ archived: { $ne: null } }, true, false],
    [{ archived: null }, true, true],
    [{ archived: { $exists: false } }, true, false],
    [{ '!!': v('resource.archived') }, false, false],
    [{ '!=': [v('resource.attributes.archived'), null] }, false, false],
    [{ missing: ['resource.archived'] }, false, true],
  ]) {
    const ask = await truthOf(t, conditions, isQuery);
    assert.equal(await ask(note({ archived: null })), ifNull, JSON.stringify(conditions));
    for (const resource of [note({}), 'note']) {
      assert.equal(await ask(resource), FAILS, JSON.stringify(conditions));
      const [deny] = (await ask.authz.explain(as('u'), 'update', resource)).rules.filter(
        (it) => it.effect === 'deny',
      );
      assert.match(deny.absent.join(), /^resource\.(attributes\.)?archived$/);
      assert.match(deny.why, /omits resource\.(attributes\.)?archived/);
    }
    assert.deepEqual(ask.errors, []);
  }
});

test('so does one of the user, of the context, or of a nested record', async (t) => {
  const isGuest = { some: [v('resource.members'), { '==': [v('role'), 'guest'] }] };
  const conditions = {
    or: [v('user.banned'), { '==': [v('context.channel'), 'api'] }, v('resource.project.frozen'), isGuest],
  };
  const authz = await holds(t, ['read:note'], [{ effect: 'deny', resources: ['note'], conditions }]);
  const request = (user, context, row) => ({
    session: as('u', { banned: false, ...user }),
    action: 'read',
    resource: note({ project: null, members: [{ role: 'lead' }], ...row }),
    context: { channel: null, ...context },
  });
  assert.equal(await authz.authorize(request()), true);
  for (const [absent, partial] of [
    ['user.banned', request({ banned: undefined })],
    ['context.channel', request({}, { channel: undefined })],
    ['resource.project.frozen', request({}, {}, { project: {} })],
    ['resource.members.role', request({}, {}, { members: [{ userId: 'u' }] })],
  ]) {
    const { allowed, rules } = await authz.explain(partial);
    assert.deepEqual(
      [allowed, await authz.authorize(partial), rules.at(-1).absent.includes(absent)],
      [false, false, true],
    );
  }
  assert.deepEqual(await authz.filter({ ...request({ banned: undefined }), resource: 'note' }), {
    kind: 'none',
  });
});

test('a written default serves an allow, and never spares anyone a deny', async (t) => {
  const ask = await truthOf(t, { '<': [v('resource.amount'), { var: ['user.limit', 100] }] });
  assert.equal(await ask(note({ amount: 50 })), true);
  assert.equal(await ask(note({ amount: 500 })), FAILS);
  assert.equal(await ask(note({ amount: 50 }), as('u', { limit: 'high' })), FAILS);
});

test('an anonymous caller omits nothing', async (t) => {
  const authz = await holds(t, ['read:note'], [{ effect: 'deny', conditions: v('user.banned') }], {
    publicRole: 'r',
  });
  assert.equal(await authz.authorize(null, 'read', 'note'), true);
  assert.equal(await authz.authorize(as('u'), 'read', 'note'), false);
});
