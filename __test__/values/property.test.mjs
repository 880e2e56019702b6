// No form in which a driver or an ORM gives a row is allowed where the plain row is refused.
import assert from 'node:assert/strict';
import test from 'node:test';
import { Decimal } from '@prisma/client/runtime/client';
import dayjs from 'dayjs';
import fc from 'fast-check';
import { DateTime } from 'luxon';
import { as, open } from '../support/authz.mjs';
import { holds } from '../support/seeded.mjs';
import { v } from './support.mjs';

const pick = fc.constantFrom;
const number = pick(0, 1, 7, 90, 500, 10_000, 10.5, -3);
const date = pick(
  ...['2020-06-01T10:00:00Z', '2030-01-01T00:00:00Z', '2099-01-01T00:00:00.500Z'].map((it) => new Date(it)),
);
const word = pick('u', 'u10', 'x');
const few = (item) => fc.array(item, { maxLength: 3 });
const KINDS = { n: number, m: number, flag: fc.boolean(), at: date, until: date, name: word };
const row = fc.record({
  ...KINDS,
  ids: few(number),
  names: few(word),
  team: fc.record(KINDS),
  items: few(fc.record(KINDS)),
});

/** A rule's author may write a constant in the driver's form too. */
const spelt = (arbitrary, spell) =>
  fc.oneof(
    { weight: 3, arbitrary },
    arbitrary.map((value) => ({ spellings: [value, spell(value)] })),
  );
const inSpelling = (rule, index) => {
  if (typeof rule !== 'object' || rule instanceof Date) return rule;
  if (Array.isArray(rule)) return rule.map((item) => inSpelling(item, index));
  return (
    rule.spellings?.[index] ??
    Object.fromEntries(Object.entries(rule).map(([key, it]) => [key, inSpelling(it, index)]))
  );
};
const constants = {
  n: spelt(number, String),
  flag: spelt(fc.boolean(), Number),
  at: spelt(date, (it) => it.toISOString()),
  name: word,
};
const TWINS = { n: 'm', at: 'until', flag: 'flag', name: 'name' };
const tree = (leaf, join) =>
  fc.letrec((tie) => ({ rule: fc.oneof({ maxDepth: 2 }, leaf, join(tie('rule'))) })).rule;

const comparison = (read) =>
  pick(...Object.keys(constants)).chain((key) =>
    fc
      .tuple(pick('==', '===', '!=', '!==', '<', '>='), fc.oneof(constants[key], pick(read(TWINS[key]))))
      .map(([operator, other]) => ({ [operator]: [read(key), other] })),
  );
const logic = tree(
  fc.oneof(
    comparison(v),
    comparison((key) => v(`team.${key}`)),
    comparison((key) => ({ var: key })).map((body) => ({ some: [v('items'), body] })),
    pick('n', 'flag', 'ids', 'team.n').map(v),
    constants.n.map((needle) => ({ in: [needle, v('ids')] })),
    few(constants.n).map((list) => ({ in: [v('n'), list] })),
    number.map((bound) => ({ '>': [{ '-': [v('n'), v('m')] }, bound] })),
    pick(
      { in: [{ var: 'user.id' }, v('names')] },
      { '<=': [v('n'), { var: 'user.m' }] },
      { '>': [{ '-': [v('at'), v('until')] }, 0] },
      { '>': [v('names.length'), 1] },
      { '>': [{ date_diff: [v('at'), v('until'), 'hours'] }, 0] },
      { missing: ['resource.attributes.team.n'] },
    ),
  ),
  (inner) =>
    fc.oneof(
      inner.map((it) => ({ '!': [it] })),
      fc.tuple(pick('and', 'or'), inner, inner).map(([op, ...both]) => ({ [op]: both })),
    ),
);
const query = tree(
  fc.oneof(
    ...Object.entries(constants).map(([key, constant]) =>
      fc
        .tuple(
          pick('', 'team.', 'items.'),
          pick('$eq', '$ne', ...(key === 'flag' ? [] : ['$lt', '$gte'])),
          fc.oneof(constant, pick(`$USER:${TWINS[key]}`)),
        )
        .map(([path, operator, operand]) => ({ [path + key]: { [operator]: operand } })),
    ),
    fc
      .tuple(pick('n', 'ids'), pick('$in', '$nin'), few(constants.n))
      .map(([key, op, list]) => ({ [key]: { [op]: list } })),
    pick(
      { names: '$CURRENT_USER' },
      { ids: { $size: 1 } },
      { ids: { $all: [7] } },
      { n: { $in: '$USER:ids' } },
      { items: { $elemMatch: { flag: true } } },
    ),
  ),
  (inner) => fc.tuple(pick('$and', '$or', '$nor'), inner, inner).map(([op, ...both]) => ({ [op]: both })),
);

const withGetters = (members) =>
  Object.create(
    Object.defineProperties(
      {},
      Object.fromEntries(Object.entries(members).map(([key, value]) => [key, { get: () => value }])),
    ),
  );

/** `choose` takes one of a list. */
function rewritten(value, choose, isRow = false) {
  const forms = [value];
  if (typeof value === 'number') {
    forms.push(
      String(value),
      value.toFixed(2),
      new Decimal(value),
      ...(Number.isInteger(value) ? [BigInt(value)] : []),
    );
  } else if (typeof value === 'boolean') {
    forms.push(Number(value), BigInt(value), String(Number(value)), Buffer.from([Number(value)]));
  } else if (value instanceof Date) {
    const zoned = DateTime.fromJSDate(value, { zone: 'Asia/Tokyo' });
    forms.push(dayjs(value), zoned, value.toISOString(), zoned.toISO(), value.getTime());
  } else if (Array.isArray(value)) {
    const items = value.map((item) => rewritten(item, choose));
    forms.push(
      items,
      items,
      JSON.stringify(value),
      ...(new Set(items).size === items.length ? [new Set(items)] : []),
    );
  } else if (typeof value === 'object') {
    const members = Object.fromEntries(
      Object.entries(value).map(([key, member]) => [key, rewritten(member, choose)]),
    );
    forms.splice(0, 1, members, new Map(Object.entries(members)), withGetters(members));
    forms.push(
      isRow
        ? Object.assign(withGetters(members), { toJSON: () => ({ n: members.n }) })
        : JSON.stringify(value),
    );
  }
  return choose(isRow ? forms : [...forms, ...forms, Promise.resolve(value)]);
}

test('no form of a row is allowed where the plain row is refused', async (t) => {
  let rules;
  const db = {
    getUserPermissions: () => ['deny:doc', ...(rules.permissions ?? [])],
    getUserRoleNames: () => [],
    getPoliciesForContext: (effect) => (rules.logic ? [{ name: 'p', effect, conditions: rules.logic }] : []),
  };
  const authz = open(t, { db, abacMode: 'combined' });
  authz.registerHooks({ onError() {} });
  const drawn = fc.oneof(
    logic.map((it) => ({ logic: it })),
    query.map((conditions) => ({
      permissions: ['allow', '!deny'].map((action) => ({ action, resource: 'doc', conditions })),
    })),
  );
  const counts = { refused: 0, allowed: 0, allowedInAnotherForm: 0 };
  await holds(
    400,
    fc.asyncProperty(
      drawn,
      row,
      row,
      fc.infiniteStream(fc.noBias(fc.nat(1000))),
      async (given, plain, user, stream) => {
        const use = (spelling) => {
          rules = inSpelling(given, spelling);
          authz.cache.clear();
        };
        const choose = (forms) => forms[stream.next().value % forms.length];
        for (const action of ['allow', 'deny']) {
          use(0);
          const isAllowed = await authz.authorize(as('u', user), action, { type: 'doc', attributes: plain });
          for (let round = 0; round < 4; round++) {
            if (round === 2) use(1);
            const attributes = rewritten(plain, choose, true);
            const session = as(
              'u',
              Object.fromEntries(Object.entries(user).map(([key, it]) => [key, rewritten(it, choose)])),
            );
            const request = { session, action, resource: 'doc' };
            const answers = [
              await authz.authorize({ ...request, resource: { type: 'doc', attributes } }),
              (await authz.filterRecords(request, [attributes])).length > 0,
              await authz
                .pick(request, attributes)
                .then(Boolean, (error) => assert.equal(error.code, 'PERMISSION_DENIED') ?? false),
            ];
            assert.deepEqual(answers, Array(3).fill(isAllowed && answers[0]), `${action} differs`);
            counts[isAllowed ? 'allowed' : 'refused']++;
            if (answers[0]) counts.allowedInAnotherForm++;
          }
        }
      },
    ),
  );
  assert.ok(
    counts.refused > 1000 && counts.allowedInAnotherForm > counts.allowed / 2,
    JSON.stringify(counts),
  );
});
