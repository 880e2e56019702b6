// The same rows in columns of each form, and the same user in each form that an app may pass.
import assert from 'node:assert/strict';
import { before } from 'node:test';
import dayjs from 'dayjs';
import * as my from 'drizzle-orm/mysql-core';
import * as pg from 'drizzle-orm/pg-core';
import * as lite from 'drizzle-orm/sqlite-core';
import { Decimal } from '@prisma/client/runtime/client';
import fc from 'fast-check';
import { isUntranslatableError } from 'gatewright';
import { toDrizzle } from 'gatewright/drizzle';
import { toPrisma } from 'gatewright/prisma';
import { toSql } from 'gatewright/sql';
import { DateTime } from 'luxon';
import { testOnDatabases } from '../support/authz.mjs';
import { sample } from '../support/seeded.mjs';
import { allow, allowPolicy, attribute, decide, deny, denyPolicy, openDatabase } from './database.mjs';
import { openDrizzle, openPrisma, prismaIds } from './posts.mjs';

const pick = (...values) => fc.constantFrom(...values);

const NOON = Date.UTC(2030, 0, 1, 12);

const VALUES = {
  amount: [-5, 0, 1, 9.5, 10.5, 90, 500, 10_000],
  count: [0, 1, 7, 90, 500],
  flag: [true, false],
  at: [NOON - 1e10, NOON - 7_200_000, NOON, NOON + 1, NOON + 7_200_000, NOON + 1e10].map(
    (ms) => new Date(ms),
  ),
  tags: [[], ['a'], ['ab'], ['b', 'a'], ['b']],
};

const ROWS = Array.from({ length: 36 }, (_, index) => ({
  id: index + 1,
  ...Object.fromEntries(
    Object.entries(VALUES).map(([name, pool]) => [name, pool[index % (pool.length + 1)] ?? null]),
  ),
}));

const iso = (date) => date.toISOString();
const zoneless = (date) => iso(date).replace('T', ' ').slice(0, -1);
const inTokyo = (date) => iso(new Date(+date + 9 * 3_600_000)).replace('Z', '+09:00');
const braced = (list) => `{${list}}`;

/** By SQL type: its entry in `types`, its Prisma type, and its Drizzle column. */
const STORAGE = {
  postgres: {
    text: ['string', 'String?', pg.text],
    'numeric(9,2)': ['decimal', 'Decimal?', pg.numeric],
    float8: ['number', 'Float?', pg.doublePrecision],
    int: ['integer', 'Int?', pg.integer],
    bigint: ['integer', 'BigInt?', () => pg.bigint({ mode: 'bigint' })],
    boolean: ['boolean', 'Boolean?', pg.boolean],
    'timestamp(3)': ['date', 'DateTime?', pg.timestamp],
    timestamptz: ['date', 'DateTime? @db.Timestamptz', () => pg.timestamp({ withTimezone: true })],
    'text[]': ['string[]', 'String[]', () => pg.text().array()],
    jsonb: ['list', 'Json?', pg.jsonb],
  },
  mysql: {
    'varchar(40)': ['string', 'String?', () => my.varchar({ length: 40 })],
    'decimal(9,2)': ['decimal', 'Decimal?', my.decimal],
    double: ['number', 'Float?', my.double],
    int: ['integer', 'Int?', my.int],
    bigint: ['integer', 'BigInt?', () => my.bigint({ mode: 'bigint' })],
    boolean: ['boolean', 'Boolean?', my.boolean],
    'datetime(3)': ['date', 'DateTime?', my.datetime],
    json: ['list', 'Json?', my.json],
  },
  sqlite: {
    text: ['string', 'String?', lite.text],
    real: ['number', 'Float?', lite.real],
    int: ['integer', 'Int?', lite.integer],
    bigint: ['integer', 'BigInt?', lite.integer],
    boolean: ['boolean', 'Boolean?', () => lite.integer({ mode: 'boolean' })],
    datetime: ['date', 'DateTime?', lite.text],
  },
};

const TEXT = ['text', 'varchar(40)'];

/** By attribute: the SQL types of a form, and how a value is written to it. */
const COLUMN_FORMS = {
  amount: [
    [['numeric(9,2)', 'decimal(9,2)'], String],
    [['float8', 'double', 'real'], Number],
    [TEXT, String],
    [TEXT, (number) => number.toFixed(2)],
  ],
  count: [
    [['int'], Number],
    [['bigint'], Number],
    [TEXT, String],
  ],
  flag: [
    [['boolean'], Number],
    [['int'], Number],
    [TEXT, (flag) => String(Number(flag))],
  ],
  at: [
    [['timestamp(3)', 'datetime(3)', 'datetime'], zoneless],
    [['timestamptz', 'datetime'], (date) => iso(date).replace('Z', '+00:00')],
    [['bigint', 'datetime'], Number],
    [TEXT, iso],
    [TEXT, inTokyo],
    [TEXT, zoneless],
  ],
  tags: [
    [['text[]'], braced],
    [['jsonb', 'json'], JSON.stringify],
    [TEXT, JSON.stringify],
    [TEXT, braced],
  ],
};

const same = (value) => value;

const USER_FORMS = {
  amount: [same, String, (number) => number.toFixed(2), (number) => new Decimal(number)],
  count: [same, String, BigInt, (number) => new Decimal(number)],
  flag: [same, Number, (flag) => String(Number(flag))],
  at: [same, iso, inTokyo, zoneless, dayjs, (date) => DateTime.fromJSDate(date)],
  counts: [same, (list) => new Set(list), (list) => list.map(String), (list) => list.map(BigInt)],
  tag: [same],
};

function randomCases() {
  const operator = (names, value) => fc.tuple(pick(...names), value).map(([name, it]) => ({ [name]: it }));
  const ofUser = (name) => ({ var: `user.${name}` });
  const on = (name) => {
    const literal = pick(...VALUES[name]);
    const operand = fc.oneof(
      pick(`$USER:${name}`),
      name === 'at' ? literal.map((at) => `$DATE:${iso(at)}`) : literal,
    );
    const logicOperand = name === 'at' ? pick(ofUser(name)) : fc.oneof(pick(ofUser(name)), literal);
    const orders = (...names) => (name === 'flag' ? [] : names);
    return {
      mongo: operator(['$eq', '$ne', ...orders('$lt', '$lte', '$gt', '$gte')], operand),
      logic: fc.oneof(
        {
          weight: 4,
          arbitrary: operator(
            ['===', '==', ...orders('<', '<=', '>', '>=')],
            fc.tuple(pick(attribute(name)), logicOperand),
          ),
        },
        pick({ '!!': [attribute(name)] }),
      ),
    };
  };
  const tests = [
    ...['amount', 'count', 'flag', 'at'].map((name) => ({ name, ...on(name) })),
    {
      name: 'count',
      mongo: operator(['$in', '$nin'], pick('$USER:counts', [1, 90])),
      logic: pick({ in: [attribute('count'), ofUser('counts')] }),
    },
    {
      name: 'tags',
      mongo: pick(
        'a',
        { $ne: '$USER:tag' },
        { $in: ['b', 'c'] },
        { $all: ['a'] },
        { $size: 1 },
        { $regex: '^a' },
      ),
      logic: pick({ in: [ofUser('tag'), attribute('tags')] }),
    },
  ];
  const rule = pick(...tests).chain(({ name, mongo, logic }) => {
    const field = fc.oneof(
      mongo,
      mongo.filter((it) => typeof it === 'object').map(($not) => ({ $not })),
    );
    const conditions = field.map((it) => ({ [name]: it }));
    const policy = fc.oneof(logic, operator(['!'], fc.tuple(logic)));
    const rules = fc.oneof(
      conditions.map(allow),
      conditions.map(deny),
      policy.map(allowPolicy),
      policy.map(denyPolicy),
    );
    return rules.map((it) => ({ name, rules: it }));
  });
  const user = fc.record({
    ...Object.fromEntries(['amount', 'count', 'flag', 'at'].map((name) => [name, pick(...VALUES[name])])),
    counts: pick([0, 7], [90]),
    tag: pick('a', 'b'),
  });
  return fc.tuple(rule, user, fc.nat(11));
}

const cases = [];

before(async () => {
  for (const [{ name, rules }, plain, form] of sample(120, randomCases())) {
    const rewrite = ([key, value]) => [key, USER_FORMS[key][form % USER_FORMS[key].length](value)];
    const user = { id: 'u', ...Object.fromEntries(Object.entries(plain).map(rewrite)) };
    cases.push({
      name,
      label: JSON.stringify({ rules, plain, form }),
      allowed: (await decide(rules, ROWS, { id: 'u', ...plain })).allowed,
      plan: (await decide(rules, [], user)).plan,
    });
  }
});

async function openForms(t, dialect) {
  const columns = Object.entries(COLUMN_FORMS).flatMap(([name, forms]) =>
    forms.flatMap(([sqlTypes, write], index) => {
      const sqlType = sqlTypes.find((type) => type in STORAGE[dialect]);
      if (!sqlType) return [];
      const [type, prisma, drizzle] = STORAGE[dialect][sqlType];
      return [{ name, column: `${name}${index}`, sqlType, write, type, prisma, drizzle }];
    }),
  );
  const database = await openDatabase(t, dialect);
  await database.query(
    `CREATE TABLE thing (id int PRIMARY KEY, ${columns.map(({ column, sqlType }) => `${column} ${sqlType}`)})
     ${dialect === 'mysql' ? 'COLLATE utf8mb4_bin' : ''}`,
  );
  const cells = (row) => columns.map(({ name, write }) => (row[name] === null ? null : write(row[name])));
  await database.insert(
    'thing',
    ROWS.map((row) => [row.id, ...cells(row)]),
  );

  const fields = columns.map(({ column, prisma }) => `${column} ${prisma}`).join('\n');
  const { thing } = openPrisma(t, database.url, `model thing {\nid Int @id\n${fields}\n}`);
  const tableOf = { postgres: pg.pgTable, mysql: my.mysqlTable, sqlite: lite.sqliteTable }[dialect];
  const table = tableOf('thing', {
    id: STORAGE[dialect].int[2](),
    ...Object.fromEntries(columns.map(({ column, drizzle }) => [column, drizzle()])),
  });
  const db = openDrizzle(t, database);
  const bySql = (plan, options) =>
    database.ids('thing', toSql(plan, { dialect, timeZone: 'UTC', ...options }));
  const targets = {
    sql: (plan, { name, column }) => bySql(plan, { columns: { [name]: column } }),
    typedSql: (plan, { name, column, type }) =>
      bySql(plan, { columns: { [name]: column }, types: { [name]: type } }),
    async drizzle(plan, { name, column }) {
      const where = toDrizzle(plan, table, { columns: { [name]: column } });
      return (await db.select({ id: table.id }).from(table).where(where)).map(({ id }) => id);
    },
    prisma(plan, { name, column }) {
      const binaryCollation = dialect === 'postgres' ? [] : [column];
      return prismaIds(thing, toPrisma(plan, { model: thing, columns: { [name]: column }, binaryCollation }));
    },
  };
  return { columns, targets };
}

testOnDatabases('no form of a value lists a row that is refused as a plain one', async (t, dialect) => {
  const { columns, targets } = await openForms(t, dialect);
  for (const [target, select] of Object.entries(targets)) {
    let [listed, wanted] = [0, 0];
    for (const { name, label, plan, allowed } of cases) {
      for (const form of columns.filter((column) => column.name === name)) {
        // Prisma reads a NULL list as an empty one, which is another row.
        const isNullList = (id) =>
          target === 'prisma' && form.sqlType === 'text[]' && ROWS[id - 1].tags === null;
        const where = `${target}, ${form.column} ${form.sqlType}: ${label}`;
        const ids = await (async () => select(plan, form))().catch((error) => {
          if (isUntranslatableError(error)) return [];
          throw new Error(where, { cause: error });
        });
        assert.deepEqual(
          ids.filter((id) => !allowed.includes(id) && !isNullList(id)),
          [],
          where,
        );
        listed += ids.length;
        wanted += allowed.length;
      }
    }
    t.diagnostic(`${target} lists ${listed} of ${wanted}`);
    assert.ok(listed > wanted * (target === 'prisma' ? 0.25 : 0.5), `${target} lists ${listed} of ${wanted}`);
  }
});
