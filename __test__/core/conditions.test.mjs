import assert from 'node:assert/strict';
import { test } from 'node:test';
import { adapterOf, as, holding, open } from '../support/authz.mjs';

const v = (path, ...fallback) => ({ var: [`resource.attributes.${path}`, ...fallback] });
const doc = (attributes) => ({ type: 'doc', attributes });

/** Whether the rule grants as an allow policy. */
async function grants(t, conditions, attributes, session = as('u'), config) {
  const authz = await holding(t, [], [{ effect: 'allow', conditions }], config);
  return authz.authorize(session, 'read', doc(attributes));
}

/** Whether the rule applies as a deny policy. */
async function denies(t, conditions, attributes, config) {
  const authz = await holding(t, ['*'], [{ effect: 'deny', conditions }], {
    abacMode: 'constraint',
    ...config,
  });
  return !(await authz.authorize(as('u'), 'read', doc(attributes)));
}

test('unknown carries through logic, and only true grants', async (t) => {
  const unknown = { '!=': [v('gone'), 'x'] };
  const never = [
    unknown,
    { '!': unknown },
    { and: [unknown, true] },
    { '!': { or: [unknown, false] } },
    { if: [unknown, false, true] },
    { if: [v('gone'), false, true] },
    { none: [v('gone'), true] },
    { '!': { in: ['banned', v('gone')] } },
    { '<': [{ '-': [v('empty'), 1] }, 5] },
    { '==': [{ cat: [v('empty')] }, { cat: [v('gone', null)] }] },
    { '!=': [v('empty'), v('one')] },
    { '!': { in: [v('one'), [v('empty')]] } },
    { '!': { '>': [v('one'), null] } },
  ];
  for (const rule of never)
    assert.equal(await grants(t, rule, { empty: null, one: 1 }), false, JSON.stringify(rule));
  for (const rule of [
    { or: [unknown, true] },
    { '!': { and: [unknown, false] } },
    { '!=': [v('empty'), 'x'] },
  ]) {
    assert.equal(await grants(t, rule, { empty: null }), true, JSON.stringify(rule));
  }
});

test('testing for absence is definite', async (t) => {
  const tests = [
    { missing: 'resource.attributes.gone' },
    { '==': [v('gone', 5), 5] },
    { '!': v('gone') },
    { '!': { '!!': v('gone') } },
    { '===': [v('gone'), null] },
    { '!': { '!=': [null, v('gone')] } },
  ];
  for (const rule of tests) assert.equal(await grants(t, rule, {}), true, JSON.stringify(rule));
});

test('a deny reads plainly, and strictDenies applies an unknown one too', async (t) => {
  assert.equal(await denies(t, { '<': [v('age'), 18] }, {}), true);
  assert.equal(await denies(t, { '>': [v('risk'), 5] }, {}), false);
  assert.equal(await denies(t, v('flag'), { flag: 'yes' }), true);
  assert.equal(await denies(t, { '>': [v('risk'), 5] }, {}, { strictDenies: true }), true);
  assert.equal(await denies(t, { '>': [v('risk'), 5] }, { risk: 1 }, { strictDenies: true }), false);
});

test('values: dates, bigints, toJSON, getters, length', async (t) => {
  class Entity {
    #level = 3;
    get level() {
      return this.#level;
    }
  }
  const cases = [
    [{ '===': [v('a'), 1000] }, new Date(1000), true],
    [{ '===': [v('a'), new Date(1000)] }, new Date(2000), false],
    [{ '===': [v('a'), 7] }, 7n, true],
    [{ '===': [v('a'), '9007199254740993'] }, 9007199254740993n, true],
    [{ '===': [v('a'), 'id'] }, { toJSON: () => 'id' }, true],
    [{ '===': [v('a.level'), 3] }, new Entity(), true],
    [{ '===': [v('a.length'), 2] }, [1, 2], true],
    [{ '===': [v('a.length'), 3] }, 'é😀', true],
    [{ '!=': [v('a'), 1] }, () => 2, false],
    [{ '!!': v('a.constructor') }, {}, false],
    [{ '!!': v('a.__proto__') }, {}, false],
    [{ '===': [v('a.__proto__'), 1] }, JSON.parse('{"__proto__":1}'), true],
    [{ '<': [v('a'), 5] }, NaN, false],
  ];
  for (const [rule, a, expected] of cases)
    assert.equal(await grants(t, rule, { a }), expected, JSON.stringify(rule));
});

test('a polluted Object.prototype grants nothing', async (t) => {
  const authz = await holding(
    t,
    ['edit:doc'],
    [{ effect: 'allow', conditions: { or: [{ var: 'user.isAdmin' }, v('isAdmin')] } }],
  );
  assert.equal(await authz.authorize(as('u'), 'read', doc({ isAdmin: true })), true);
  const pollution = { isAdmin: true, id: 'u', user: { id: 'u' } };
  Object.assign(Object.prototype, pollution);
  const checks = [
    authz.authorize(as('u'), 'read', doc({})),
    authz.authorize({}, 'edit', 'doc'),
    authz.authorize({ user: {} }, 'edit', 'doc'),
  ];
  for (const key of Object.keys(pollution)) delete Object.prototype[key];
  assert.deepEqual(await Promise.all(checks), [false, false, false]);
});

test('what no rule reads is never touched', async (t) => {
  const trap = { get: () => assert.fail('touched'), enumerable: true };
  const entity = Object.defineProperty({ members: [] }, 'lazy', trap);
  entity.members.push(Object.defineProperty({ id: 'u', entity }, 'lazy', trap));
  assert.equal(await grants(t, { some: [v('members'), { '===': [{ var: 'id' }, 'u'] }] }, entity), true);
  assert.equal(await grants(t, { '===': [v('members.0.entity.members.length'), 1] }, entity), true);
});

test('a computed path is read on demand', async (t) => {
  const rule = { '===': [{ var: { cat: ['resource.attributes.acl.', { var: 'user.id' }] } }, 'rw'] };
  assert.equal(await grants(t, rule, { acl: { u: 'rw' } }), true);
  assert.equal(await grants(t, rule, { acl: { other: 'rw' } }), false);
  const total = { reduce: [v('lines'), { '+': [{ var: 'current.price' }, { var: 'accumulator' }] }, 0] };
  assert.equal(await grants(t, { '<': [total, 10] }, { lines: [{ price: 4 }, { price: 5 }] }), true);
  assert.equal(await grants(t, { '<': [total, 10] }, { lines: [{ price: 4 }, {}] }), false);
});

test('a getter may make a check of its own', async (t) => {
  const authz = await holding(t, [], [{ effect: 'allow', conditions: { '===': [v('a'), v('b')] } }]);
  await authz.authorize(as('u'), 'read', doc({}));
  let inner;
  const attributes = {
    a: 'outer',
    get b() {
      inner = authz.authorize(as('u'), 'read', doc({ a: 'inner', b: 'other' }));
      return 'outer';
    },
  };
  assert.deepEqual([await authz.authorize(as('u'), 'read', doc(attributes)), await inner], [true, false]);
});

test('an integer user id equals both of its spellings', async (t) => {
  const owns = { '===': [{ var: 'user.id' }, v('owner')] };
  for (const owner of [42, '42']) {
    assert.equal(await grants(t, owns, { owner }, as(42)), true);
    assert.equal(await grants(t, { '!': owns }, { owner }, as(42)), false);
  }
  assert.equal(await grants(t, owns, { owner: 42 }, as('42')), false);
});

test('a lone surrogate is refused, never repaired', async (t) => {
  await assert.rejects(grants(t, { '===': [v('a'), v('b')] }, { a: '\ud800', b: '\ud801' }), {
    name: 'ValidationError',
  });
  await assert.rejects(grants(t, { '===': [v('a'), '\ud800'] }, {}), {
    name: 'ValidationError',
    message: /lone surrogate/,
  });
});

test('context.hour follows timeZone, and the caller may give it', async (t) => {
  const config = { timeZone: 'Asia/Kolkata', clock: () => Date.UTC(2026, 0, 1, 18, 45) };
  const authz = await holding(
    t,
    [],
    [
      {
        effect: 'allow',
        conditions: { and: [{ var: 'context.timestamp' }, { '<': [{ var: 'context.hour' }, 5] }] },
      },
    ],
    config,
  );
  assert.deepEqual((await authz.explain(as('u'), 'read', 'doc')).rules[0].values, {
    'context.hour': 0,
    'context.timestamp': config.clock(),
  });
  assert.equal(await authz.authorize(as('u'), 'read', 'doc', { context: { hour: 12 } }), false);
});

test('a write refuses a malformed rule, naming its path', async (t) => {
  const authz = open(t);
  const cases = [
    [
      { and: [true, { beginsWith: ['a', 'b'] }] },
      /policy.conditions.and\[1\].beginsWith: .*unknown operator/,
    ],
    [{ '!=': [v('a')] }, /takes 2 operands, not 1/],
    [{ '==': [1, 2], '<': [1, 2] }, /several keys/],
    [{ '==': [v('a'), undefined] }, /conditions.==\[1\]: cannot be undefined/],
    [{ '<': [v('a'), NaN] }, /cannot be NaN/],
    ['{"==":[1,2]}', /must be a JSON Logic object/],
    [undefined, /conditions: is missing/],
  ];
  for (const [conditions, message] of cases) {
    await assert.rejects(authz.createPolicy({ name: 'p', effect: 'allow', conditions }), {
      name: 'ValidationError',
      message,
    });
  }
  await assert.rejects(authz.createPolicy({ name: 'p', effect: 'Allow', conditions: true }), /policy.effect/);
  assert.deepEqual(await authz.listPolicies(), []);
});

test('a stored rule that is broken denies, or grants nothing, and is reported', async (t) => {
  const throwing = Object.defineProperty({}, 'a', { get: () => assert.fail('lazy load failed') });
  const policies = [
    { name: 'bad-deny', effect: 'deny', resources: ['a'], conditions: { nope: [] } },
    { name: 'bad-allow', effect: 'allow', resources: ['b'], conditions: { or: [true, { nope: [] }] } },
    { name: 'odd-effect', effect: 'ALLOW', resources: ['c'], conditions: true },
    { name: 'getter', effect: 'deny', resources: ['d'], conditions: v('a') },
    { name: 'unwritable', effect: 'deny', resources: ['e'], conditions: { '==': [1, undefined] } },
  ];
  const db = adapterOf({
    roles: [{ name: 'r', permissions: ['*:*'] }],
    assignments: [{ userId: 'u', role: 'r' }],
    policies,
  });
  const authz = open(t, { db, abacMode: 'constraint' });
  const errors = [];
  authz.registerHooks({ onError: (error) => errors.push(error.message) });

  for (const type of ['a', 'c', 'd', 'e']) {
    assert.equal(
      (await authz.authorizeWithResult(as('u'), 'read', { type, attributes: throwing })).reason,
      'abac-denied',
    );
  }
  assert.equal(await authz.authorize(as('other'), 'read', 'b', { abacMode: 'fallback' }), false);
  assert.deepEqual(
    errors.map((message) => /"(.*?)"/.exec(message)[1]),
    ['bad-deny', 'getter', 'unwritable', 'bad-allow'],
  );
  assert.match(errors[1], /lazy load failed/);
  assert.match((await authz.explain(as('u'), 'read', 'a')).rules[1].error, /unknown operator/);
});
