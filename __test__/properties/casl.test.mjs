// MongoDB syntax, held against CASL's matcher.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildMongoQueryMatcher } from '@casl/ability';
import { $and, $nor, $not, $or, and, nor, not, or } from '@ucast/mongo2js';
import fc from 'fast-check';
import { as, open } from '../support/authz.mjs';
import { holds } from '../support/seeded.mjs';

const matcherOf = buildMongoQueryMatcher({ $and, $or, $nor, $not }, { and, or, nor, not });
const pick = (...values) => fc.constantFrom(...values);
const few = (item, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
const object = (members) => fc.record(members, { noNullPrototype: true });
const number = pick(-1, 0, 1, 1.5, 10);
const text = pick('', 'a', 'A', 'ab', 'b', '10', '9', 'é', '😀', '\uffff');
const date = pick(new Date(0), new Date(1000), new Date(2000));
const one = (names, value) => fc.tuple(pick(...names), value).map(([name, operand]) => ({ [name]: operand }));

function operators(value) {
  const simple = fc.oneof(
    one(['$eq', '$ne', '$lt', '$lte', '$gt', '$gte'], value),
    one(['$in', '$nin'], few(value)),
  );
  return fc.oneof(
    { weight: 3, arbitrary: simple },
    one(['$not'], simple),
    fc.tuple(simple, simple).map(([a, b]) => ({ ...a, ...b })),
  );
}
const tests = (value) => fc.oneof(value, { weight: 4, arbitrary: operators(value) });

const clause = fc.oneof(
  one(['n', 'nested.n', 'numbers', 'items.n'], tests(number)),
  one(
    ['s', 'tags', 'items.s', 'items.tags'],
    fc.oneof(tests(text), one(['$regex'], pick('^a', 'b$', '^.$', '\\d'))),
  ),
  one(['at'], tests(date)),
  one(['flag'], fc.oneof(fc.boolean(), one(['$ne'], fc.boolean()))),
  one(['s', 'nested.n', 'gone', 'items.n'], one(['$exists'], fc.boolean())),
  one(['tags', 'items.tags'], fc.oneof(one(['$all'], few(text, 1)), one(['$size'], pick(0, 1, 2)))),
  one(['numbers'], one(['$elemMatch'], one(['$lt', '$gte'], number))),
  one(['items'], one(['$elemMatch'], object({ n: tests(number), s: tests(text) }))),
);
const joined = (inner) =>
  fc.oneof(
    inner,
    fc.tuple(inner, inner).map(([a, b]) => ({ ...a, ...b })),
    one(['$and', '$or', '$nor'], few(inner, 1)),
  );

const row = object({
  n: number,
  s: text,
  at: date,
  flag: fc.boolean(),
  nested: object({ n: number }),
  tags: few(text),
  numbers: few(number),
  items: few(object({ n: number, s: text, tags: few(text) })),
});

/** An instance, and a function that gives whether the query holds as an allow and as a deny. */
function matching(t) {
  let permissions;
  const authz = open(t, {
    db: {
      getUserPermissions: () => permissions,
      getUserRoleNames: () => [],
      getPoliciesForContext: () => [],
    },
  });
  authz.registerHooks({ onError() {} });
  return async (conditions, rows) => {
    permissions = [
      { action: 'allow', resource: 'doc', conditions },
      'deny:doc',
      { action: '!deny', resource: 'doc', conditions },
    ];
    authz.cache.permissions.clear();
    const all = (action) =>
      authz.authorizeMany(
        rows.map((attributes) => ({ session: as('u'), action, resource: { type: 'doc', attributes } })),
      );
    return { allows: await all('allow'), denies: (await all('deny')).map((allowed) => !allowed) };
  };
}

test('conditions agree with CASL where attributes are present and of the compared type', async (t) => {
  const match = matching(t);
  const outcomes = [];
  await holds(
    1500,
    fc.asyncProperty(
      joined(joined(clause)),
      fc.array(row, { minLength: 6, maxLength: 6 }),
      async (conditions, rows) => {
        const theirs = rows.map((attributes) => matcherOf(conditions)(attributes));
        const { allows, denies } = await match(conditions, rows);
        for (const [index, matches] of theirs.entries()) {
          // '10' and '9' order one way as text and the other as numbers.
          const isInDoubt = !allows[index] && denies[index] && /"(9|10)"/.test(JSON.stringify(conditions));
          if (!isInDoubt) assert.deepEqual([allows[index], denies[index]], [matches, matches]);
          outcomes.push(matches && !isInDoubt);
        }
      },
    ),
  );
  const share = outcomes.filter(Boolean).length / outcomes.length;
  assert.ok(share > 0.25 && share < 0.75, `${share} matched`);
});

test('$regex matches as a JavaScript RegExp does', async (t) => {
  const match = matching(t);
  const atom = pick(
    'a',
    'k',
    'S',
    'é',
    '😀',
    '.',
    '\\d',
    '\\w',
    '\\W',
    '\\s',
    '\\S',
    '\\.',
    '\\u00e9',
    '\\x41',
    '[a-c]',
    '[^a]',
    '[\\w-]',
    '[[]',
    '[a&&b]',
    '[^]',
    '(a|b)',
    '(?:ab)',
    '-',
    ' ',
    '#',
  );
  const piece = fc.oneof(
    {
      weight: 5,
      arbitrary: fc
        .tuple(atom, pick('', '', '*', '+', '?', '{2}', '{1,2}', '+?'))
        .map((parts) => parts.join('')),
    },
    pick('^', '$', '\\b', '|'),
  );
  const subject = fc.array(
    pick(
      'a',
      'b',
      'A',
      'K',
      '\u212a',
      'ſ',
      's',
      'é',
      'É',
      '😀',
      '1',
      '٣',
      ' ',
      '\u00a0',
      '\u0085',
      '\n',
      '.',
      '[',
      '&',
      '-',
      '#',
    ),
    { maxLength: 4 },
  );
  await holds(
    700,
    fc.asyncProperty(
      few(piece, 1),
      pick('', 'i', 's', 'm', 'u', 'is'),
      fc.array(subject, { minLength: 20, maxLength: 20 }),
      async (pieces, $options, subjects) => {
        const [$regex, rows] = [pieces.join(''), subjects.map((parts) => ({ s: parts.join('') }))];
        const theirs = rows.map(({ s }) => new RegExp($regex, $options).test(s));
        assert.deepEqual(await match({ s: { $regex, $options } }, rows), { allows: theirs, denies: theirs });
      },
    ),
  );
});
