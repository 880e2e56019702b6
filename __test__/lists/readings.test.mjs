// Text and numbers that may stand for something else, against operands that may too.
import assert from 'node:assert/strict';
import { before } from 'node:test';
import fc from 'fast-check';
import { isUntranslatableError } from 'gatewright';
import { toPrisma } from 'gatewright/prisma';
import { toSql } from 'gatewright/sql';
import { testOnDatabases } from '../support/authz.mjs';
import { sample } from '../support/seeded.mjs';
import { allow, allowPolicy, attribute, decide, deny, denyPolicy, openDatabase } from './database.mjs';
import { openPrisma, prismaIds } from './posts.mjs';

const NEW_YEAR = Date.UTC(2030, 0, 1);

const TEXTS = [
  ['0', '-0', '0.00', '1', '7', '07', '7.0', '70e-1', ' 7', '-7', '10.5', '10.50', '90', '500'],
  ['9007199254740992', '9007199254740993', '7.00000000000000000001', String(NEW_YEAR)],
  ['2030-01-01', '2030-01-01T00:00:00Z', '2030-01-01T00:00:00.000Z', '2030-01-01T09:00:00+09:00'],
  [
    '2030-01-01 10:00:00',
    '2030-01-01T10:00',
    '2029-12-31T23:00:00-02',
    '2020-02-29',
    '2030-02-31',
    '2099-01-01T00:00:00Z',
  ],
  ['["a"]', '{a,b}', '[7]', '[null]', '[]', '["\\u0061"]', '[draft]', 'a', 'ab', '', 'true'],
].flat();

const NUMBERS = [0, 1, 7, 10.5, 90, NEW_YEAR, NEW_YEAR + 3_600_000];

const ROWS = [...TEXTS, null].flatMap((text, index) =>
  [1, 2].map((step) => ({
    id: 2 * index + step,
    text,
    other: TEXTS[index + step] ?? null,
    number: NUMBERS[(index + step) % (NUMBERS.length + 1)] ?? null,
  })),
);

function randomRules() {
  const pick = (...values) => fc.constantFrom(...values);
  const operator = (names, value) => fc.tuple(pick(...names), value).map(([name, it]) => ({ [name]: it }));
  const operand = fc.oneof(pick(...TEXTS), pick(...NUMBERS, true, false));
  const field = fc.oneof(
    operator(['$eq', '$ne', '$lt', '$lte', '$gt', '$gte'], operand),
    operator(['$eq', '$ne', '$lt', '$gte'], pick('$DATE:2030-01-01T00:00:00Z', '$CURRENT_USER')),
    operator(['$in', '$nin'], fc.array(operand, { minLength: 2, maxLength: 12 })),
    pick({ $eq: null }, { $ne: null }, { $size: 1 }, { $all: ['a'] }, { $regex: 'a' }, { $regex: '^7' }),
  );
  const mongo = operator(['text', 'text', 'number'], fc.oneof(field, operator(['$not'], field)));
  const column = pick('text', 'text', 'number').map(attribute);
  const comparisons = ['===', '==', '<', '<=', '>', '>='];
  const test = fc.oneof(
    {
      weight: 4,
      arbitrary: operator(comparisons, fc.tuple(column, fc.oneof(operand, pick({ var: 'user.id' })))),
    },
    { weight: 2, arbitrary: operator(comparisons, fc.tuple(column, pick(attribute('other')))) },
    operator(['in'], fc.tuple(pick('a', '7', 7), column)),
    operator(['!!'], fc.tuple(column)),
  );
  const logic = fc.oneof(test, operator(['!'], fc.tuple(test)));
  return fc.oneof(mongo.map(allow), mongo.map(deny), logic.map(allowPolicy), logic.map(denyPolicy));
}

const cases = [];

before(async () => {
  for (const rules of sample(250, randomRules()))
    cases.push({ label: JSON.stringify(rules), ...(await decide(rules, ROWS, '7')) });
});

testOnDatabases('a filter lists no row that a check is in doubt about', async (t, dialect) => {
  const { url, query, insert, ids } = await openDatabase(t, dialect);
  const text = { postgres: 'text COLLATE "C"', mysql: 'varchar(40) COLLATE utf8mb4_bin', sqlite: 'text' }[
    dialect
  ];
  await query(
    `CREATE TABLE note (id int PRIMARY KEY, "text" ${text}, other ${text}, number double precision)`,
  );
  await insert('note', ROWS.map(Object.values));
  const { note } = openPrisma(
    t,
    url,
    'model note {\nid Int @id\ntext String?\nother String?\nnumber Float?\n}',
  );
  const types = { text: 'string', other: 'string', number: 'number' };
  const targets = {
    sql: async (plan) => ids('note', toSql(plan, { dialect })),
    typedSql: async (plan) => ids('note', toSql(plan, { dialect, types })),
    prisma: async (plan) =>
      prismaIds(note, toPrisma(plan, { model: note, binaryCollation: ['text', 'other'] })),
  };
  // Without a type, these databases take the rule's word that a value is a flag, a date or a list.
  const trustsRule = {
    postgres: /$^/,
    mysql: /[:,[](true|false)/,
    sqlite: /[:,[](true|false)|\$(DATE|size|all)/,
  }[dialect];
  for (const [target, select] of Object.entries(targets)) {
    let [listed, wanted] = [0, 0];
    const wrong = [];
    for (const { label, plan, allowed } of cases) {
      if (target === 'sql' && trustsRule.test(label)) continue;
      const selected = await select(plan).catch((error) => {
        if (isUntranslatableError(error)) return null;
        throw new Error(`${target}: ${label}`, { cause: error });
      });
      if (!selected) continue;
      const refused = selected.filter((id) => !allowed.includes(id));
      if (refused.length > 0) wrong.push(`${label} lists ${JSON.stringify(ROWS[refused[0] - 1])}`);
      listed += selected.length;
      wanted += allowed.length;
    }
    assert.equal(wrong.length, 0, `${target}:\n${wrong.join('\n')}`);
    t.diagnostic(`${target} lists ${listed} of ${wanted}`);
    assert.ok(listed > wanted * 0.9, `${target} lists ${listed} of ${wanted}`);
  }
});
