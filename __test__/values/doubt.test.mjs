// Values that cannot be compared, or that may be found in two places.
import assert from 'node:assert/strict';
import test from 'node:test';
import { as, holding, open } from '../support/authz.mjs';
import { allowIf, denyIf, v } from './support.mjs';

class Money {
  #cents;
  constructor(cents) {
    this.#cents = cents;
  }
  plus(cents) {
    return new Money(this.#cents + cents);
  }
}

test('an object of an unknown kind fails closed in every test, under negation too', async (t) => {
  const tests = [
    { '===': [v('x'), 5] },
    { '==': [v('x'), 5] },
    { '<': [v('x'), 5] },
    { in: [v('x'), [5]] },
    { in: [5, v('x')] },
    { '>': [{ '+': [v('x'), 1] }, 5] },
    { some: [v('x'), true] },
    { starts_with: [v('x'), 'a'] },
  ];
  const queries = [
    5,
    { $in: [5] },
    { $gt: 5 },
    { $size: 1 },
    { $all: [5] },
    { $regex: 'a' },
    { $elemMatch: { a: 1 } },
  ];
  const rules = [
    ...tests.flatMap((logic) => [{ logic }, { logic: { '!': logic } }]),
    ...queries.flatMap((x) => [{ x }, { $not: { x } }]),
  ];
  const values = [
    new Money(5),
    Promise.resolve(5),
    Buffer.from([5]),
    { id: 5 },
    () => 5,
    new Date(NaN),
    new WeakSet(),
  ];
  for (const rule of rules) {
    for (const { allows, errors } of [await allowIf(t, rule), await denyIf(t, rule)]) {
      for (const x of values)
        assert.equal(await allows({ x }), false, `${JSON.stringify(rule)} on ${String(x)}`);
      assert.equal(errors.length, 1, JSON.stringify(rule));
    }
  }
});

test('a decimal or a date is told by what it does', async (t) => {
  const { allows } = await allowIf(t, { x: { $lt: 100 } });
  const own = (members) => Object.create(Object.assign(class {}.prototype, members));
  assert.equal(await allows({ x: own({ toFixed() {}, toString: () => '99.5' }) }), true);
  assert.equal(await allows({ x: own({ toDate: () => new Date(99) }) }), true);
  assert.equal(await allows({ x: own({ epochMilliseconds: 99 }) }), true);
  assert.equal(await allows({ x: Object(99) }), true);
  assert.equal(await allows({ x: own({ toString: () => '99' }) }), false, 'it may as well be an entity');
});

test('a rejected promise in a row is no unhandled rejection, and a query is not run', async (t) => {
  const { allows } = await denyIf(t, { x: 1 });
  const lazy = Object.create({}, { x: { get: () => Promise.reject(new Error('no connection')) } });
  assert.equal(await allows(lazy), false);
  // oxlint-disable-next-line unicorn/no-thenable
  assert.equal(await allows({ x: { then: () => assert.fail('it ran') } }), false);
});

test('integers beyond a float keep every digit', async (t) => {
  const { allows } = await allowIf(t, { n: { $lte: '$USER:most' } });
  assert.equal(await allows({ n: 9n * 10n ** 18n }, { most: 10n ** 19n }), true);
  assert.equal(await allows({ n: 2n ** 53n + 1n }, { most: 2 ** 53 }), false);
  assert.equal(await allows({ n: '9007199254740993' }, { most: 2 ** 53 }), false);
  assert.equal(await (await allowIf(t, { n: '9007199254740993' })).allows({ n: 2n ** 53n + 1n }), true);
});

test('a descriptor with no attributes is its own attributes', async (t) => {
  for (const rule of [{ locked: true }, { logic: v('locked') }, { logic: { var: 'resource.locked' } }]) {
    const { on } = await denyIf(t, rule);
    assert.equal(await on({ type: 'doc', id: 1, locked: true }), false);
    assert.equal(await on({ type: 'doc', id: 1, locked: false }), true);
    assert.equal(await (await allowIf(t, rule)).on({ type: 'doc', locked: true }), true);
  }
  assert.equal(await (await allowIf(t, { type: { $ne: 'secret' } })).on({ type: 'doc' }), false);
});

test('a deny sees an attribute in the descriptor and in its attributes', async (t) => {
  const isLocked = (path) => ({ logic: { '===': [{ var: path }, 'locked'] } });
  for (const rule of [
    { status: 'locked' },
    isLocked('resource.status'),
    isLocked('resource.attributes.status'),
  ]) {
    const { on } = await denyIf(t, rule);
    for (const [stated, inRow] of [
      ['locked'],
      [undefined, 'locked'],
      ['open', 'locked'],
      ['locked', 'open'],
      [null, 'locked'],
    ])
      assert.equal(await on({ type: 'doc', status: stated, attributes: { status: inRow } }), false);
    for (const [stated, inRow] of [['open'], [undefined, 'open'], ['open', 'new']])
      assert.equal(await on({ type: 'doc', status: stated, attributes: { status: inRow } }), true);
  }
});

test('an allow does not take an attribute that is in the other place for absent', async (t) => {
  const { allows, errors } = await allowIf(t, { logic: { '!': { var: 'resource.archived' } } });
  assert.equal(await allows({}), true);
  assert.equal(await allows({ archived: true }), false);
  assert.match(errors.join(), /resource.archived.*where the rule reads it/);
});

test('an object that keeps its data private, or a list, is no record to read members from', async (t) => {
  const { allows } = await denyIf(t, { $or: [{ locked: true }, { 'project.locked': true }] });
  for (const hidden of [new Money(5), new URLSearchParams('locked=true'), new FormData()]) {
    assert.equal(await allows(hidden), false);
    assert.equal(await allows({ project: hidden }), false);
  }
  assert.equal(await allows([{ locked: true }]), false);
  assert.equal(
    await allows(
      new (class {
        locked = false;
        toDate = () => new Date();
      })(),
    ),
    true,
  );
});

test('JSON cannot pose as a date', async (t) => {
  const { allows } = await denyIf(t, { at: { $gt: '$CURRENT_DATE' } });
  assert.equal(await allows({ at: { constructor: 1, epochMilliseconds: 1 } }), false);
});

test('a Set and a Map have a size, and binary data is present', async (t) => {
  const { allows } = await denyIf(t, { logic: { '>': [v('x.size'), 0] } });
  const values = [new Set([1]), new Map([[1, 1]]), new Set(), new Map()];
  assert.deepEqual(await Promise.all(values.map((x) => allows({ x }))), [false, false, true, true]);
  assert.equal(await (await allowIf(t, { x: { $ne: null } })).allows({ x: Buffer.from('hash') }), true);
  assert.equal(await (await allowIf(t, { logic: v('x') })).allows({ x: Buffer.from([0]) }), false);
});

test('other spellings of numbers and dates do not pass a limit either', async (t) => {
  const { allows } = await allowIf(t, { x: { $lte: '$USER:most' } });
  for (const [x, most, expected] of [
    ['0010000', '500', false],
    ['$10,000.00', '$500.00', false],
    ['$400.00', '$500.00', true],
    ['500', 'NaN', false],
    ['2030-01-01 10:00:00.000 +00:00', '2030-01-01T00:00:00Z', false],
  ])
    assert.equal(await allows({ x }, { most }), expected, x);
});

test('an update cannot move a row by a column that its descriptor restates', async (t) => {
  const own = { action: 'update', resource: 'doc', scope: 'own' };
  const authz = await holding(t, [own], [], { multiTenancy: { isolationLevel: 'hybrid' } });
  const row = { authorId: 'u', orgId: 7, title: 'a' };
  const resource = { type: 'doc', ownerId: row.authorId, organizationId: row.orgId, attributes: row };
  const updates = (changes, on = resource) =>
    authz.can(as('u')).do('update').on(on).inOrganization(7).withChanges(changes).check();
  assert.equal(await updates({ title: 'b', authorId: 'u' }), true);
  for (const changes of [{ authorId: 'x' }, { orgId: 8 }, { orgId: null }])
    assert.equal(await updates(changes), false);
  assert.equal(
    await updates({ organizationId: null }, { type: 'doc', attributes: { ownerId: 'u', organizationId: 7 } }),
    false,
  );
  for (const hiding of [
    { role: 'admin', toJSON: () => ({}) },
    new (class {
      get role() {
        return 'admin';
      }
    })(),
  ])
    await assert.rejects(updates(hiding), { message: /changes must be a plain object/ });
});

test('pick hides only the members that hold a denied field', async (t) => {
  const authz = await holding(t, [
    'read:doc',
    { action: '!read', resource: 'doc', fields: ['count', 'salary'] },
  ]);
  const record = new (class {
    _count = 1;
    _salary = 2;
    get salary() {
      return this._salary;
    }
  })();
  assert.deepEqual(await authz.pick({ session: as('u'), action: 'read', resource: 'doc' }, record), {
    _count: 1,
  });
});

test('in a loop, a var that was meant for the request fails closed', async (t) => {
  const isListed = { some: [v('blocks'), { '==': [{ var: 'userId' }, { var: 'user.id' }] }] };
  const deny = await denyIf(t, { logic: isListed });
  assert.equal(await deny.allows({ blocks: [{ userId: 'u' }] }), false);
  assert.match(deny.errors.join(), /user.id.*"val"/);
  const allow = await allowIf(t, { logic: isListed });
  assert.equal(await allow.allows({ blocks: [{ userId: 'x', user: { id: 'x' } }] }), false);

  const { allows, errors } = await allowIf(t, { logic: { some: [v('members'), { var: 'user.active' }] } });
  assert.equal(await allows({ members: [{ user: null }, { user: { active: true } }] }), true);
  assert.deepEqual(errors, []);
});

test("a tenant's policy cannot lift a global deny", async (t) => {
  const authz = open(t, { abacMode: 'combined' });
  const policy = (name, effect, priority, organizationId) => ({
    name,
    effect,
    priority,
    organizationId,
    conditions: v(name),
  });
  await authz.apply({
    roles: [{ name: 'member' }],
    assignments: [{ userId: 'u', role: 'member', organizationId: 'acme' }],
    policies: [
      policy('ours', 'allow', 100, 'acme'),
      policy('ourBan', 'deny', 50, 'acme'),
      policy('exempt', 'allow', 2),
      policy('ban', 'deny', 1),
    ],
  });
  const request = { session: as('u'), action: 'read', resource: 'doc', organizationId: 'acme' };
  const explain = (attributes) => authz.explain({ ...request, resource: { type: 'doc', attributes } });
  const banned = await explain({ ours: true, ban: true });
  assert.deepEqual([banned.reason, banned.decidedBy.name], ['abac-denied', 'ban']);
  assert.match(banned.rules[0].why, /cannot lift a global deny/);
  assert.equal((await explain({ ours: true, ourBan: true })).allowed, true);
  assert.equal((await explain({ ours: true, ban: true, exempt: true })).allowed, true);

  const flags = ['ours', 'ourBan', 'exempt', 'ban'];
  const { where } = await authz.filter(request);
  const holds = (node, row) =>
    node.op === 'not'
      ? !holds(node.of, row)
      : node.of
        ? node.of[node.op === 'and' ? 'every' : 'some']((part) => holds(part, row))
        : node.attribute === 'organizationId' || row[node.attribute];
  for (let bits = 0; bits < 16; bits++) {
    const row = Object.fromEntries(flags.map((flag, index) => [flag, (bits >> index) % 2 === 1]));
    assert.equal(holds(where, row), (await explain(row)).allowed, JSON.stringify(row));
  }
});
