// Columns that compare otherwise than a check does, and values that do not fit their type.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toSql } from 'gatewright/sql';
import { DIALECTS, skipWithout } from '../../support/databases.mjs';
import { openDatabase } from '../database.mjs';
import { bothWays, decide, read } from './support.mjs';

const x = read('x');
const UUID = '0a000000-0000-4000-8000-00000000000b';
const at = (time) => new Date(`2030-05-01T${time}Z`);
const JSON_COLUMNS = { postgres: ['jsonb', 'json'], mysql: ['json'], sqlite: ['text'] };
const inJson = (values) => values.map((value) => [JSON.stringify(value), value]);

/** A value is what is stored, or [stored, what a check sees]. With `leavesOut`, a list may have fewer rows, but some. */
const CASES = {
  'padded text': {
    type: 'string',
    columns: { postgres: ['char(2)'] },
    values: [['u', 'u '], 'uu', 'ab'],
    rules: [{ x: { $in: ['u', 'uu'] } }, { x: { $ne: 'u ', $lt: 'b' } }],
    leavesOut: true,
  },
  'text under a collation that ignores case': {
    type: 'string',
    columns: {
      postgres: ['citext', 'text COLLATE caseless', 'varchar(9) COLLATE "C"'],
      mysql: ['varchar(9) CHARSET latin1'],
      sqlite: ['text COLLATE NOCASE'],
    },
    values: ['u', 'U', 'u ', 'ü', ''],
    rules: [
      { x: 'u' },
      { x: { $in: ['ü', '😀'] } },
      { x: { $lt: 'a' } },
      { x: { $regex: '^u' } },
      { in: [x, 'a U'] },
    ],
  },
  'an array that ignores case': {
    type: 'string[]',
    columns: { postgres: ['citext[]', 'varchar(9)[]'] },
    values: [
      ['{u}', ['u']],
      ['{U,NULL}', ['U', null]],
      ['{}', []],
    ],
    rules: [{ x: 'u' }, { x: { $regex: 'u' } }, { 'x.0': 'U' }],
  },
  'case beyond ASCII': {
    type: 'string',
    columns: { postgres: ['text'], mysql: ['text CHARSET utf8mb4'], sqlite: ['text'] },
    values: ['JOSÉ', 'josé', 'jose', 'Straße', 'ΟΔΟΣ', 'οδος', '\u212Aey', 'key', 'josé\n', '😀'],
    rules: [
      { '==': [{ lower: x }, 'josé'] },
      { starts_with: [{ lower: x }, 'ke'] },
      { x: { $regex: '^οδοσ$', $options: 'i' } },
      { x: { $regex: 'KEY', $options: 'i' } },
      { x: { $regex: 'KEY', $options: 'iu' } },
      { '==': [{ length: x }, 1] },
    ],
  },
  'letters that change their length with their case': {
    type: 'string',
    columns: { postgres: ['text'], mysql: ['text CHARSET utf8mb4'], sqlite: ['text'] },
    values: ['Straße', 'strasse', 'ΟΔΟΣ', 'οδος', '😀', 'ab'],
    rules: [
      { '==': [{ upper: x }, 'STRASSE'] },
      { '==': [{ lower: x }, 'οδος'] },
      { '==': [read('x.length'), 2] },
    ],
    leavesOut: true,
  },
  'integers beyond a double': {
    type: 'integer',
    columns: { postgres: ['bigint'], mysql: ['bigint'], sqlite: ['integer'] },
    values: ['9007199254740992', '9007199254740993', '9223372036854775807', '5', '-5'],
    rules: [
      { x: '9007199254740993' },
      { x: { $gt: '9007199254740992' } },
      { x: { $lt: 5.5 } },
      { '>': [{ '*': [x, x] }, 1] },
      { '>': [{ max: [x, 0] }, 1] },
    ],
  },
  'decimals beyond a double': {
    type: 'decimal',
    columns: { postgres: ['numeric'], mysql: ['decimal(40, 20)'] },
    values: ['500', '500.000000000000000001', '0.1'],
    rules: [
      { x: 500 },
      { x: { $lte: 500 } },
      { x: '500.000000000000000001' },
      { '==': [{ '+': [x, 0.2] }, 0.3] },
      { '>': [{ '+': [x, 1] }, 2] },
    ],
  },
  'NaN, which PostgreSQL puts above every number': {
    type: 'number',
    columns: { postgres: ['float8', 'numeric'] },
    values: [['NaN', NaN], 1, 9],
    rules: [{ x: { $gt: 5 } }, { x: 1 }, { x: { $ne: null } }, { '>': [{ '+': [x, 1] }, 5] }],
  },
  'single precision': {
    type: 'number',
    columns: { postgres: ['real'], mysql: ['float'] },
    values: [0.1, 0.7, 0.05, 2],
    rules: [{ x: { $gt: 0.1 } }, { x: { $lt: 0.7 } }, { x: { $in: [0.1, 2] } }],
    leavesOut: true,
  },
  'a zero divisor': {
    type: 'integer',
    columns: { postgres: ['integer'], mysql: ['integer'], sqlite: ['integer'] },
    values: [0, 2, 20],
    rules: [{ '>': [{ '/': [5, x] }, 2] }, { '==': [{ '%': [5, x] }, 1] }],
    leavesOut: true,
  },
  'what SQLite lets into a column of numbers': {
    type: 'integer',
    columns: { sqlite: ['integer'] },
    values: ['many', 1.5, 1, 9],
    rules: [{ x: { $gt: 1 } }, { x: 1 }, { x: null }],
  },
  'a boolean that is 2': {
    type: 'boolean',
    columns: { mysql: ['boolean'], sqlite: ['integer'] },
    values: [0, 1, 2],
    rules: [{ x: true }, { x: false }, { '!!': x }],
  },
  'text that is no member': {
    type: ['draft', 'live'],
    columns: { postgres: ['text', 'citext'], mysql: ['text'], sqlite: ['text'] },
    values: ['draft', 'live', 'LIVE', 'gone'],
    rules: [{ x: 'live' }, { x: null }, { in: ['v', x] }],
  },
  'a uuid as text': {
    type: 'uuid',
    columns: { postgres: ['text'], mysql: ['char(36)'], sqlite: ['text COLLATE NOCASE'] },
    values: [UUID, UUID.toUpperCase(), UUID.replace('b', 'c')],
    rules: [{ x: UUID }, { x: { $in: ['$CURRENT_USER', UUID] } }],
    leavesOut: true,
  },
  microseconds: {
    type: 'date',
    columns: { postgres: ['timestamp'], mysql: ['datetime(6)'] },
    values: [
      ['2030-05-01 12:00:00.000400', at('12:00')],
      ['2030-05-01 12:00:01', at('12:00:01')],
    ],
    rules: [{ x: at('12:00') }, { x: { $gt: at('12:00') } }],
  },
  'a column of days': {
    type: 'date',
    columns: { postgres: ['date'], mysql: ['date'], sqlite: ['text'] },
    values: [
      ['2030-05-01', at('00:00')],
      ['2030-05-02', new Date('2030-05-02')],
    ],
    rules: [{ x: { $gte: at('12:00') } }, { x: { $lt: at('12:00') } }, { x: at('00:00') }],
  },
  'an infinite timestamp': {
    type: 'date',
    columns: { postgres: ['timestamptz'] },
    values: [
      ['infinity', Infinity],
      ['2030-05-01 12:00Z', at('12:00')],
      ['2030-05-01 10:00Z', at('10:00')],
    ],
    rules: [
      { x: { $gt: at('11:00') } },
      { '>': [{ date_diff: [x, at('10:00').toISOString(), 'hours'] }, 1] },
    ],
    options: { timeZone: 'Asia/Tokyo' },
  },
  'a timestamp that the driver reads in Tokyo': {
    type: 'date',
    columns: { postgres: ['timestamp'], mysql: ['datetime'] },
    values: [
      ['2030-05-01 21:00:00', at('12:00')],
      ['2030-05-01 19:00:00', at('10:00')],
    ],
    rules: [
      { x: { $gt: at('11:00') } },
      { '>': [{ date_diff: [x, at('10:00').toISOString(), 'hours'] }, 1] },
    ],
    options: { timeZone: 'Asia/Tokyo' },
  },
  'a date in seconds': {
    type: 'date',
    columns: { postgres: ['bigint'], mysql: ['bigint'], sqlite: ['integer'] },
    values: ['12:00', '10:00'].map((time) => [at(time) / 1000, at(time)]),
    rules: [
      { x: { $gt: at('10:00') } },
      { '>': [{ date_diff: [x, at('10:00').toISOString(), 'hours'] }, 1] },
    ],
    options: { types: { x: 'unixSeconds' } },
  },
  'JSON with missing keys and values of other types': {
    type: { one: { n: 'integer', s: 'string', b: 'boolean', d: 'date' } },
    columns: JSON_COLUMNS,
    values: inJson([
      { n: 1, s: 'a', b: true, d: '2030-05-01T12:00:00Z' },
      { n: '9', s: 'b', b: false, d: at('10:00').getTime() },
      { n: 1.5, s: ['a'], b: 'yes', d: '2030-05-01T12:00:00' },
      { n: 'many', s: {}, b: 2, d: 'soon' },
      { n: null, s: null, b: null, d: null },
      {},
      [],
      7,
      null,
    ]),
    rules: [
      { 'x.n': { $gt: 1 } },
      { 'x.s': 'a' },
      { 'x.b': true },
      { 'x.d': { $gt: at('11:00') } },
      { 'x.s': null },
      { x: null },
    ],
  },
  'JSON lists with elements of other types': {
    type: { many: { s: 'string' } },
    columns: JSON_COLUMNS,
    values: inJson([[{ s: 'a' }], [{ s: 'b' }], [{ s: 'b' }, {}], [{ s: 'a' }, 7], [null], { s: 'b' }, []]),
    rules: [
      { 'x.s': 'a' },
      { x: { $elemMatch: { s: { $ne: 'a' } } } },
      { none: [x, { '==': [{ var: 's' }, 'a'] }] },
    ],
    leavesOut: true,
  },
  'a list in a JSON column': {
    type: 'string[]',
    columns: { postgres: ['jsonb'] },
    values: inJson([['a'], ['b', null], []]),
    rules: [{ x: 'a' }, { x: { $size: 0 } }],
    options: { types: { x: 'list' } },
  },
};

const decided = new Map();

for (const dialect of DIALECTS) {
  test(`with a schema, columns on ${dialect}`, { skip: skipWithout(dialect) }, async (t) => {
    const { query, insert, ids } = await openDatabase(t, dialect);
    if (dialect === 'postgres')
      await query(
        `CREATE EXTENSION citext; CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`,
      );
    let tables = 0;
    for (const [name, { type, columns, values, rules, options, leavesOut }] of Object.entries(CASES)) {
      for (const column of columns[dialect] ?? []) {
        await t.test(`${name}: ${column}`, async () => {
          const table = `t${tables++}`;
          const pairs = [...values, null].map((value) => (Array.isArray(value) ? value : [value, value]));
          await query(`CREATE TABLE ${table} (id integer, x ${column})`);
          await insert(
            table,
            pairs.map(([stored], id) => [id, stored]),
          );
          const rows = pairs.map(([, seen], id) => ({ id, x: seen }));
          for (const rule of rules) {
            const listed = [];
            for (const way of bothWays(rule)) {
              const key = JSON.stringify([name, way]);
              if (!decided.has(key)) decided.set(key, await decide({ attributes: { x: type } }, way, rows));
              const { plan, allowed } = decided.get(key);
              const selected = await ids(table, toSql(plan, { dialect, timeZone: 'UTC', ...options }));
              const expected = leavesOut ? allowed.filter((id) => selected.includes(id)) : allowed;
              assert.deepEqual(selected, expected, JSON.stringify(way));
              listed.push(...selected);
            }
            assert.ok(listed.length > 0, JSON.stringify(rule));
          }
        });
      }
    }
  });
}
