// Column types that the table in posts.mjs does not have.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toSql } from 'gatewright/sql';
import { DIALECTS, skipWithout } from '../support/databases.mjs';
import { allow, allowPolicy, attribute, decide, deny, denyPolicy, openDatabase } from './database.mjs';
import { UUID } from './posts.mjs';

const NOON = '2024-05-01T12:00:00.000Z';

const value = attribute('value');

const bothWays = (...tests) => tests.flatMap((test) => [allow({ value: test }), deny({ value: test })]);

const bothPolicies = (...conditions) => conditions.flatMap((c) => [allowPolicy(c), denyPolicy(c)]);

const AROUND_NOON = bothWays(
  ...['$eq', '$lt', '$lte', '$gt', '$gte'].map((op) => ({ [op]: `$DATE:${NOON}` })),
);

/** Each has the SQL type by dialect, rows as [what is stored, what the app reads], the hints to try, and rules. */
const COLUMNS = {
  microseconds: {
    sql: { postgres: 'timestamp(6)', mysql: 'datetime(6)' },
    rows: ['11:59:59.999900', '12:00:00.000900', '12:00:00.001000'].map((time) => [
      `2024-05-01 ${time}`,
      new Date(`2024-05-01T${time}Z`),
    ]),
    types: [undefined, 'date'],
    rules: AROUND_NOON,
  },
  'a time with a zone': {
    sql: { postgres: 'timestamptz', sqlite: 'text' },
    rows: ['13:59:59+02:00', '14:00:00+02:00', '07:00:01-05:00'].map((time) => [
      `2024-05-01 ${time}`,
      new Date(`2024-05-01T${time}`),
    ]),
    types: [undefined, 'date'],
    rules: AROUND_NOON,
  },
  'a day': {
    sql: { postgres: 'date', mysql: 'date', sqlite: 'text' },
    rows: ['2024-04-30', '2024-05-01', '2024-05-02'].map((day) => [day, new Date(day)]),
    types: [undefined, 'date'],
    rules: AROUND_NOON,
  },
  seconds: {
    sql: { postgres: 'int', mysql: 'int', sqlite: 'integer' },
    rows: [-1000, 0, 1000].map((ms) => new Date(Date.parse(NOON) + ms)).map((date) => [date / 1000, date]),
    types: ['unixSeconds'],
    rules: [...AROUND_NOON, ...bothWays({ $gte: Date.parse(NOON) + 1 })],
  },
  'an id beyond 2^53': {
    sql: { postgres: 'bigint', mysql: 'bigint', sqlite: 'integer' },
    rows: ['9007199254740992', '9007199254740993', '7'].map((digits) => [digits, BigInt(digits)]),
    types: [undefined, 'integer'],
    userId: '9007199254740993',
    rules: bothWays('$CURRENT_USER', '99999999999999999999999'),
  },
  'a decimal read as text': {
    sql: { postgres: 'numeric(6, 2)', mysql: 'decimal(6, 2)' },
    rows: ['0.00', '5.00', '5.10'].map((text) => [text, text]),
    types: ['decimal'],
    rules: bothWays(5, '5.00', '5', { $lt: 5.1 }),
  },
  'a real, NaN and infinity': {
    sql: { postgres: 'real' },
    rows: [0.1, 2, NaN, Infinity].map((number) => [String(number), number]),
    types: [undefined, 'number'],
    rules: [...bothWays(0.1, 2, { $lte: 0.1 }, { $gt: 1 }), ...bothPolicies({ '!!': value })],
  },
  'padded text': {
    sql: { postgres: 'char(3)' },
    rows: [
      ['a', 'a  '],
      ['abc', 'abc'],
    ],
    types: [undefined],
    rules: bothWays('a', 'a  ', 'abc'),
  },
  'a uuid': {
    sql: { postgres: 'uuid' },
    rows: [[UUID, UUID]],
    types: [undefined, 'uuid'],
    rules: bothWays(UUID, UUID.toUpperCase(), 'acme', 7),
  },
  'a flag that the type tells from a number': {
    sql: { mysql: 'boolean', sqlite: 'integer' },
    rows: [
      [0, false],
      [1, true],
    ],
    types: ['boolean'],
    rules: [...bothWays(1, true), ...bothPolicies({ '==': [value, 1] })],
  },
  'a number that the type tells from a flag': {
    sql: { mysql: 'int', sqlite: 'integer' },
    rows: [
      [0, 0],
      [1, 1],
    ],
    types: ['integer'],
    rules: bothWays(1, true),
  },
  'a column of mixed values': {
    sql: { sqlite: '' },
    rows: [5, '5', 'x', 0, ''].map((mixed) => [mixed, mixed]),
    types: [undefined],
    rules: [...bothWays(5, '5', { $gt: 1 }), ...bothPolicies({ '==': [value, 5] })],
  },
  'a JSON list': {
    sql: { postgres: 'jsonb', mysql: 'json', sqlite: 'text' },
    rows: [[], ['u1'], ['u10', 'U1'], [1, null], [true]].map((list) => [JSON.stringify(list), list]),
    types: ['list'],
    rules: [
      ...bothWays('u1', 1, true, null, { $size: 2 }, { $regex: '0$' }),
      ...bothPolicies({ in: ['u1', value] }),
    ],
  },
  'a JSON list with no hint': {
    sql: { postgres: 'jsonb', mysql: 'json', sqlite: 'text' },
    rows: [[], ['u1'], ['u10']].map((list) => [JSON.stringify(list), list]),
    types: [undefined],
    rules: [
      deny({ value: 'u1' }),
      allowPolicy({ in: ['u1', value] }),
      ...bothWays({ $all: ['u1'] }, { $size: 1 }),
    ],
  },
};

/** A table with one column, `value`, that holds `stored` and then NULL. */
async function fill(database, type, stored) {
  await database.query('DROP TABLE IF EXISTS thing');
  await database.query(`CREATE TABLE thing (id int, value ${type})`);
  await database.insert(
    'thing',
    [...stored, null].map((cell, id) => [id, cell]),
  );
}

for (const dialect of DIALECTS) {
  test(`columns on ${dialect}`, { skip: skipWithout(dialect) }, async (t) => {
    const database = await openDatabase(t, dialect);
    if (dialect === 'postgres') await database.query(`SET TIME ZONE 'Asia/Tokyo'`);
    const select = (plan, type) =>
      database.ids('thing', toSql(plan, { dialect, types: type && { value: type } }));

    for (const [title, { sql, rows, types, rules, userId }] of Object.entries(COLUMNS)) {
      if (!(dialect in sql)) continue;
      await t.test(title, async () => {
        await fill(
          database,
          sql[dialect],
          rows.map(([stored]) => stored),
        );
        const records = [...rows.map(([, read]) => read), null].map((read, id) => ({ id, value: read }));
        for (const rule of rules) {
          const { plan, allowed } = await decide(rule, records, userId);
          for (const type of types)
            assert.deepEqual(await select(plan, type), allowed, JSON.stringify([type, rule]));
        }
      });
    }

    await t.test('text that only JavaScript reads as a number is left out on both sides', async () => {
      await fill(database, 'text', ['16', '17', 'x', '0x10', 'Infinity']);
      const is16 = { '==': [value, 16] };
      assert.deepEqual(await select((await decide(allowPolicy(is16))).plan), [0]);
      assert.deepEqual(await select((await decide(denyPolicy(is16))).plan), [1, 2, 5]);
    });
  });
}
