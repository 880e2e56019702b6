// The promise about conditions, held against json-logic-js itself.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import jsonLogic from 'json-logic-js';
import { as, open } from '../support/authz.mjs';
import { holds } from '../support/seeded.mjs';

const pick = (...values) => fc.constantFrom(...values);
const TEXTS = [
  '',
  'a',
  'b',
  'A',
  'ab',
  '0',
  '1',
  '10',
  '9',
  ' 1 ',
  '1.5',
  '-1',
  '1e2',
  '0x10',
  '12px',
  'Infinity',
  'null',
  'true',
  '1,2',
  'é',
  'e\u0301',
  '😀',
  '\uffff',
  '\u00a01',
];
const [text, number] = [pick(...TEXTS), pick(0, 1, -1, 2, 1.5, 10, 100, 0.1, 1e21, 2 ** 53)];
const literal = fc.oneof(text, number, fc.boolean(), pick(null));
const anyValue = fc.oneof(
  { weight: 5, arbitrary: literal },
  pick(undefined, NaN, -0, Infinity),
  fc.array(fc.oneof(literal, fc.array(literal, { maxLength: 1 })), { maxLength: 3 }),
  fc.record({ a: literal, b: literal }, { requiredKeys: [], noNullPrototype: true }),
);

const op = (names, ...operands) =>
  fc.tuple(pick(...names), ...operands).map(([name, ...values]) => ({ [name]: values }));
const listOp = (names, operand, minLength) =>
  fc
    .tuple(pick(...names), fc.array(operand, { minLength, maxLength: 3 }))
    .map(([name, values]) => ({ [name]: values }));
const attribute = (...names) => pick(...names.map((name) => `resource.attributes.${name}`));

function anyRule(path, depth) {
  const leaf = fc.oneof(literal, { weight: 3, arbitrary: op(['var'], path) }, op(['var'], path, literal));
  if (depth === 0) return leaf;
  const inner = anyRule(path, depth - 1);
  const body = depth > 1 ? anyRule(pick('', 'a', '0', 'length'), 1) : leaf;
  return fc.oneof(
    { weight: 3, arbitrary: leaf },
    { weight: 8, arbitrary: op(['==', '===', '!=', '!==', '<', '<=', '>', '>=', 'in'], inner, inner) },
    { weight: 2, arbitrary: op(['!', '!!', '-'], inner) },
    { weight: 3, arbitrary: listOp(['and', 'or', 'if'], inner, 0) },
    { weight: 2, arbitrary: listOp(['+', '*', 'min', 'max', 'cat', 'merge'], inner, 1) },
    op(['-', '/', '%', 'substr'], inner, inner),
    op(['<', '<=', 'substr'], inner, inner, inner),
    op(['map', 'filter', 'all', 'some', 'none'], inner, body),
    op(
      ['reduce'],
      inner,
      anyRule(pick('current', 'accumulator', 'current.a'), Math.min(depth - 1, 1)),
      inner,
    ),
    listOp(['missing'], path, 0),
    op(['missing_some'], number, fc.array(path, { maxLength: 2 })),
    fc.array(inner, { maxLength: 2 }),
  );
}

function typedRule(depth) {
  const numeric = fc.oneof(number, op(['var'], attribute('n', 'm', 'list.length')));
  const textual = fc.oneof(text, op(['var'], attribute('s', 't')));
  const sum = fc.oneof(numeric, op(['+', '-', '*', '/', '%', 'min', 'max'], numeric, numeric));
  const words = fc.oneof(
    textual,
    op(['cat'], textual, numeric),
    op(['substr'], textual, pick(0, 1, -1), pick(1, -1)),
  );
  const comparisons = ['==', '===', '!=', '!==', '<', '<=', '>', '>='];
  const list = op(['var'], attribute('list'));
  const comparison = fc.oneof(
    op(comparisons, sum, sum),
    op([...comparisons, 'in'], words, words),
    op(['in'], textual, fc.oneof(list, fc.array(textual, { maxLength: 3 }))),
    op(['all', 'some', 'none'], list, op(comparisons, pick({ var: '' }), text)),
  );
  if (depth === 0) return comparison;
  const inner = typedRule(depth - 1);
  return fc.oneof(comparison, op(['!'], inner), listOp(['and', 'or', 'if'], inner, 1));
}

/** Runs `compare(allowGrants, denyApplies, theirs)` for random rules and attributes, and gives the share that json-logic-js passed. */
async function against(t, rule, attributes, compare) {
  let conditions;
  const policies = (effect) => [{ name: 'p', effect, conditions }];
  const db = {
    getUserPermissions: () => ['deny:*'],
    getUserRoleNames: () => [],
    getPoliciesForContext: policies,
  };
  const authz = open(t, { db, abacMode: 'combined' });
  authz.registerHooks({ onError() {} });
  const outcomes = [];
  await holds(
    1500,
    fc.asyncProperty(rule, fc.array(attributes, { minLength: 6, maxLength: 6 }), async (drawn, rows) => {
      conditions = { '!!': [drawn] };
      authz.cache.policies.clear();
      for (const row of rows) {
        const resource = { type: 'doc', attributes: row };
        const theirs = jsonLogic.apply(conditions, { user: { id: 'u', roles: [] }, resource, context: {} });
        const [grants, escapesDeny] = await authz.authorizeMany(
          ['allow', 'deny'].map((action) => ({ session: as('u'), action, resource })),
        );
        // A value in doubt is the one reason for a deny to go further, and the explanation must name it.
        const { rules } = escapesDeny ? {} : await authz.explain(as('u'), 'deny', resource);
        const isInDoubt = rules?.some((rule) => rule.doubts?.length > 0) ?? false;
        if (isInDoubt) assert.ok(!grants, 'an allow in doubt granted');
        else compare(grants, !escapesDeny, theirs);
        outcomes.push(grants);
      }
    }),
  );
  return outcomes.filter(Boolean).length / outcomes.length;
}

test('on any values, an allow grants only what json-logic-js passes, and a deny that is not in doubt reads just like it', async (t) => {
  const rule = anyRule(attribute('a', 'b', 'c', 'a.a', 'a.0', 'b.length'), 3);
  const share = await against(
    t,
    rule,
    fc.record({ a: anyValue, b: anyValue, c: anyValue }, { requiredKeys: [] }),
    (grants, denies, theirs) => {
      assert.ok(!grants || theirs, 'the allow granted');
      assert.equal(denies, theirs, 'the deny differed');
    },
  );
  assert.ok(share > 0.1, `only ${share} granted`);
});

test('where attributes are present and of the compared type, the two agree', async (t) => {
  const attributes = fc.record({
    n: number,
    m: number,
    s: text,
    t: text,
    list: fc.array(text, { maxLength: 3 }),
  });
  const share = await against(t, typedRule(2), attributes, (grants, denies, theirs) =>
    assert.deepEqual([grants, denies], [theirs, theirs]),
  );
  assert.ok(share > 0.3 && share < 0.7, `${share} granted`);
});
