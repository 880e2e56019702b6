// A schema changes no answer on values that need no conversion, and gives the same one for each form of a value.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { as, open } from '../support/authz.mjs';
import { holds } from '../support/seeded.mjs';
import { note, schema } from './support.mjs';

const one = fc.constantFrom;
const DAYS = [0, 1, 2].map((day) => new Date(Date.UTC(2030, 0, 1 + day)));
const VALUES = {
  id: [1, 2, 10],
  amount: [0, 9.5, 10.25],
  archived: [true, false],
  dueAt: DAYS,
  title: ['a', 'b', ''],
  status: ['draft', 'live'],
};
const orNull = (value) => fc.option(value, { freq: 6 });
const member = fc.record({ userId: one('u', 'x'), role: orNull(one('lead', 'guest')) });
const rows = fc.record({
  ...Object.fromEntries(Object.entries(VALUES).map(([name, values]) => [name, orNull(one(...values))])),
  tags: orNull(fc.subarray(['a', 'b'])),
  project: orNull(fc.record({ frozen: orNull(fc.boolean()) })),
  members: orNull(fc.array(member, { maxLength: 2 })),
});

/** As the drivers of SQLite and MariaDB would hand it over. */
const driverForm = (row) =>
  Object.fromEntries(
    Object.entries(row).map(([name, value]) => {
      if (value === null || typeof value === 'string') return [name, value];
      if (value instanceof Date) return [name, value.toISOString()];
      if (typeof value === 'object') return [name, JSON.stringify(value)];
      return [name, typeof value === 'boolean' ? Number(value) : value.toFixed(name === 'id' ? 0 : 2)];
    }),
  );

const scalarTest = one(...Object.keys(VALUES)).chain((name) => {
  const value = one(...VALUES[name]);
  const orders = ['archived', 'status'].includes(name) ? [] : ['$lt', '$gte'];
  return fc
    .oneof(
      fc.tuple(one('$eq', '$ne', ...orders), value),
      fc.tuple(one('$eq', '$ne'), one(null)),
      fc.tuple(one('$in', '$nin'), fc.array(value, { maxLength: 2 })),
    )
    .map(([operator, operand]) => ({ [name]: { [operator]: operand } }));
});
const nestedTest = one(
  { tags: 'a' },
  { 'tags.0': 'b' },
  { tags: { $all: ['a', 'b'] } },
  { tags: { $size: 0 } },
  { 'project.frozen': true },
  { 'project.frozen': null },
  { 'members.userId': '$CURRENT_USER' },
  { 'members.role': { $ne: 'guest' } },
  { 'members.length': { $gt: 1 } },
  { members: { $elemMatch: { userId: '$CURRENT_USER', role: 'lead' } } },
);
const { query } = fc.letrec((tie) => ({
  query: fc.oneof(
    { maxDepth: 2 },
    scalarTest,
    nestedTest,
    fc
      .tuple(one('$and', '$or', '$nor'), fc.array(tie('query'), { minLength: 1, maxLength: 2 }))
      .map(([join, parts]) => ({ [join]: parts })),
  ),
}));

test('typed checks agree with untyped ones, in every form of a row', async (t) => {
  const [typed, untyped] = [open(t, { schema }), open(t)];
  const seen = { true: 0, false: 0 };
  const agree = async (allow, deny, records) => {
    const permissions = [
      { action: 'read', resource: 'note', conditions: allow },
      { action: '!read', resource: 'note', conditions: deny },
    ];
    const document = { roles: [{ name: 'r', permissions }], assignments: [{ userId: 'u', role: 'r' }] };
    await Promise.all([typed.apply(document), untyped.apply(document)]);
    for (const row of records) {
      const expected = await untyped.authorize(as('u'), 'read', note(row));
      seen[expected]++;
      for (const resource of [note(row), note(driverForm(row)), { ...driverForm(row), type: 'note' }])
        assert.equal(await typed.authorize(as('u'), 'read', resource), expected, JSON.stringify(resource));
    }
  };
  await holds(200, fc.asyncProperty(query, query, fc.array(rows, { minLength: 8, maxLength: 8 }), agree));
  assert.ok(seen.true > 100 && seen.false > 100, JSON.stringify(seen));
});
