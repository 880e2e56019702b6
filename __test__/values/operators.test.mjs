// The operators beyond json-logic-js.
import assert from 'node:assert/strict';
import test from 'node:test';
import { toSql } from 'gatewright/sql';
import { as, open, testOnDatabases } from '../support/authz.mjs';
import { openDatabase } from '../lists/database.mjs';
import { allowIf, denyIf, v } from './support.mjs';

const x = v('x');
const is = (expression, value) => ({ '===': [expression, value] });
const request = (user) => ({ session: as('u', user), action: 'read', resource: 'doc' });

/** A rule, a value that passes, one that fails, and one of the wrong type. */
const CASES = [
  [{ starts_with: [x, 'ab'] }, 'abc', 'cab', 5],
  [{ startsWith: [x, 'ab'] }, 'ab', 'Ab', ['ab']],
  [{ ends_with: [x, '@corp.test'] }, 'a@corp.test', 'a@corp.test.evil', true],
  [{ endsWith: [x, '5'] }, '15', '51', 15],
  [is({ upper: x }, 'STRASSE'), 'straße', 'weg', 1],
  [is({ lower: x }, 'é'), 'É', 'E', {}],
  [is({ trim: x }, 'a'), ' a\n', 'a b', 1],
  [{ in: ['b', { split: [x, ','] }] }, 'a,b', 'ab', ['b']],
  [is({ length: x }, 2), '😀b', 'abc', 22],
  [is({ length: x }, 2), new Set([1, 2]), [], '[]'],
  [is({ abs: x }, 2.5), -2.5, 2, '-2.5'],
  [is({ ceil: x }, 3), 2.1, 3.1, 1e300],
  [is({ floor: x }, -3), -2.1, -2, NaN],
  [
    is({ date_diff: [x, '2030-01-01', 'days'] }, 2),
    new Date('2030-01-03T23:00Z'),
    '2030-01-02T00:00:00Z',
    'soon',
  ],
  [
    { '<': [{ date_diff: [{ var: 'context.timestamp' }, x, 'hours'] }, 1] },
    new Date(),
    0,
    '2030-01-01 10:00',
  ],
  [{ sem_ver: [x, '>=', '1.9.0'] }, '1.10.0', '1.9.0-rc.1', 'latest'],
];

for (const [logic, passes, fails, wrong] of CASES) {
  test(`${JSON.stringify(logic)} computes, and fails closed on a wrong or missing operand`, async (t) => {
    const answers = async (make, rule, config) => {
      const { allows, errors } = await make(t, { logic: rule }, config);
      const all = await Promise.all(
        [passes, fails, wrong, null, undefined].map((value) => allows({ x: value })),
      );
      assert.equal(errors.length, 1);
      return all;
    };
    assert.deepEqual(await answers(allowIf, logic), [true, false, false, false, false]);
    assert.deepEqual(await answers(allowIf, { '!': logic }), [false, true, false, false, false]);
    assert.deepEqual((await answers(denyIf, logic)).slice(0, 3), [false, true, false]);
    assert.deepEqual(await answers(denyIf, logic, { strictDenies: true }), [
      false,
      true,
      false,
      false,
      false,
    ]);
  });
}

test('a null or absent second operand is not empty text', async (t) => {
  const { allows } = await allowIf(t, { logic: { starts_with: [x, { var: 'user.prefix' }] } });
  assert.deepEqual(
    await Promise.all(['a', null, undefined].map((prefix) => allows({ x: 'ab' }, { prefix }))),
    [true, false, false],
  );
  const outsiders = await denyIf(t, { logic: { '!': { ends_with: [{ var: 'user.email' }, '@corp.test'] } } });
  assert.equal(await outsiders.allows({}), false);
});

test('val jumps out of loops', async (t) => {
  const isMe = (levels) => is({ val: 'userId' }, { val: [[levels], 'user', 'id'] });
  for (const levels of [1, 2, -2]) {
    const { allows } = await allowIf(t, {
      logic: { some: [{ val: ['resource', 'attributes', 'members'] }, isMe(levels)] },
    });
    assert.equal(await allows({ members: [{ userId: 'x' }, { userId: 'u' }] }), true);
    assert.equal(await allows({ members: [{ userId: 'x', user: { id: 'x' } }] }), false);
  }
  const leads = { and: [isMe(4), is({ var: 'role' }, { val: [[2], 'leadRole'] })] };
  const { allows } = await allowIf(t, {
    logic: { some: [v('teams'), { some: [{ var: 'members' }, leads] }] },
  });
  const team = (leadRole) => ({ leadRole, members: [{ userId: 'u', role: 'b' }] });
  assert.equal(await allows({ teams: [team('a'), team('b')] }), true);
  assert.equal(await allows({ teams: [team('a')] }), false);

  const tooShort = await denyIf(t, {
    logic: { some: [v('teams'), { some: [{ var: 'members' }, isMe(2)] }] },
  });
  assert.equal(await tooShort.allows({ teams: [team('a')] }), false);
});

test('a write refuses what could never work', async (t) => {
  const authz = open(t);
  for (const [conditions, message] of [
    [{ date_diff: [x, x, 'weeks'] }, /date_diff\[2\]: must be one of days/],
    [{ sem_ver: [x, '=>', '1'] }, /sem_ver\[1\]: must be one of/],
    [{ upper: [x, x] }, /takes 1 operands/],
    [{ val: 'user.id' }, /\["user", "id"\]/],
    [{ val: ['.userId'] }, /must start with/],
    [{ val: ['user', x] }, /written-out keys/],
    [{ some: [x, { val: [[1], 'index'] }] }, /index of a loop/],
    [{ now: [] }, /unknown operator/],
  ])
    await assert.rejects(authz.createPolicy({ name: 'p', effect: 'allow', conditions }), { message });
});

test('with known operands they fold away in a filter, and a jump to the row does not', async (t) => {
  const { authz } = await allowIf(t, {
    logic: { ends_with: [{ lower: { var: 'user.email' } }, '@corp.test'] },
  });
  assert.deepEqual(await authz.filter(request({ email: 'A@Corp.Test' })), { kind: 'all' });
  for (const email of ['a@other.test', 5, null])
    assert.deepEqual(await authz.filter(request({ email })), { kind: 'none' });

  const deny = await denyIf(t, { logic: { starts_with: [{ var: 'user.email' }, 'x'] } });
  assert.deepEqual(await deny.authz.filter(request({ email: 5 })), { kind: 'none' });

  const jump = await denyIf(t, {
    logic: { some: [{ var: 'user.bans' }, is({ var: '' }, { val: [[2], 'resource', 'id'] })] },
  });
  const plan = await jump.authz.filter(request({ bans: ['d1'] }));
  assert.throws(() => toSql(plan, { dialect: 'sqlite' }), { name: 'UntranslatableError' });
});

testOnDatabases(
  'starts_with and ends_with on a column list the rows of single checks',
  async (t, dialect) => {
    const db = await openDatabase(t, dialect);
    await db.query('CREATE TABLE doc (id integer, x varchar(20))');
    await db.query(
      "INSERT INTO doc VALUES (1, 'a_c'), (2, 'A_c'), (3, 'abc'), (4, 'ca_'), (5, ''), (6, NULL)",
    );
    const rows = await db.query('SELECT * FROM doc ORDER BY id');
    for (const operator of ['starts_with', 'ends_with']) {
      const rule = { [operator]: [x, { var: 'user.part' }] };
      for (const make of [allowIf, denyIf]) {
        for (const logic of [rule, { '!': rule }]) {
          const { authz } = await make(t, { logic });
          for (const part of ['a_', '', null, 5]) {
            const { sql, params } = toSql(await authz.filter(request({ part })), { dialect });
            const listed = await db.query(`SELECT * FROM doc WHERE ${sql} ORDER BY id`, params);
            assert.deepEqual(
              listed,
              await authz.filterRecords(request({ part }), rows),
              `${JSON.stringify(logic)} ${part}`,
            );
          }
        }
      }
    }
  },
);
