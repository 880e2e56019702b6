// Random rules, settings and requests over the table in posts.mjs.
import fc from 'fast-check';
import { sample } from '../support/seeded.mjs';
import { attribute } from './database.mjs';
import { UUID, VALUES } from './posts.mjs';

const pick = (...values) => fc.constantFrom(...values);

const present = (name) => VALUES[name].filter((value) => value !== null);

const TEXTS = ['ownerId', 'status', 'title', 'token', 'kind'];

const NUMBERS = ['score', 'teamId', 'rating'];

/** Mostly a value that the column holds, sometimes a near miss or one of another type. */
function operandFor(name, portable) {
  const held = pick(...present(name).map((value) => (value instanceof Date ? value.getTime() : value)));
  if (name === 'published' || name === 'createdAt') return held;
  const near = TEXTS.includes(name) ? ['acme', 'NEWS', UUID.toUpperCase()] : [1.5, -0.5, 3, 1e12];
  const foreign = TEXTS.includes(name) ? [0, 5] : ['acme', '5'];
  return fc.oneof({ weight: 3, arbitrary: held }, pick(...near, ...(portable ? [] : foreign)));
}

/** `portable` keeps to what Prisma can express on PostgreSQL. */
function tests(portable) {
  const on = (names, build) => pick(...names).chain((name) => build(name, operandFor(name, portable)));
  const scalars = [...TEXTS, ...NUMBERS, 'published'];
  const ordered = portable ? NUMBERS : [...NUMBERS, ...TEXTS];
  const some = (value) =>
    fc.array(fc.oneof({ weight: 5, arbitrary: value }, pick(null)), { minLength: 1, maxLength: 3 });
  const shape = (parts, build) => fc.tuple(...parts).map((values) => build(...values));
  const pair = (name, flip, value) => (flip ? [value, attribute(name)] : [attribute(name), value]);

  const logic = fc.oneof(
    on(scalars, (name, value) =>
      shape([pick('===', '!==', '==', '!='), fc.boolean(), value], (op, flip, v) => ({
        [op]: pair(name, flip, v),
      })),
    ),
    on([...ordered, 'createdAt'], (name, value) =>
      shape([pick('<', '<=', '>', '>='), fc.boolean(), value], (op, flip, v) => ({
        [op]: pair(name, flip, v),
      })),
    ),
    on(scalars, (name, value) => some(value).map((list) => ({ in: [attribute(name), list] }))),
    shape([pick('===', '!==', '=='), pick('resource.ownerId', 'resource.attributes.teamId')], (op, path) => ({
      [op]: [{ var: 'user.id' }, { var: path }],
    })),
    pick(...scalars).chain((name) =>
      pick({ '!!': attribute(name) }, { '==': [attribute(name), null] }, { missing: [attribute(name).var] }),
    ),
    shape([pick('a', '%', '_', '\\', 'O'), pick('title', 'status', 'tags')], (v, name) => ({
      in: [v, attribute(name)],
    })),
    shape(
      [
        pick('===', '!=', '<', '>='),
        pick(
          ['score', 'teamId'],
          ...(portable
            ? []
            : [
                ['score', 'rating'],
                ['title', 'status'],
                ['title', 'score'],
              ]),
        ),
      ],
      (op, names) => ({ [op]: names.map(attribute) }),
    ),
  );

  const mongo = fc.oneof(
    on(scalars, (name, value) =>
      shape([pick('$eq', '$ne'), fc.option(value)], (op, v) => ({ [name]: { [op]: v } })),
    ),
    on(scalars, (name, value) =>
      shape([pick('$in', '$nin'), some(value)], (op, v) => ({ [name]: { [op]: v } })),
    ),
    on(ordered, (name, value) =>
      shape([pick('$lt', '$lte', '$gt', '$gte'), value], (op, v) => ({ [name]: { [op]: v } })),
    ),
    shape([pick('$eq', '$lt', '$lte', '$gt', '$gte'), pick(...present('createdAt'))], (op, date) => ({
      createdAt: { [op]: `$DATE:${date.toISOString()}` },
    })),
    shape([pick('ownerId', 'teamId'), pick('$eq', '$ne')], (name, op) => ({
      [name]: { [op]: '$CURRENT_USER' },
    })),
    shape([pick('title', 'status'), pick('^a', '%$', '_', 'pen', '^O')], (name, $regex) => ({
      [name]: { $regex },
    })),
    pick('a', 'A', { $all: ['a', 'é'] }, { $size: 0 }, { $nin: ['ab', '5'] }).map((test) => ({ tags: test })),
  );
  return { logic, mongo };
}

function nested(leaf, [and, or, not]) {
  const two = (inner) => fc.tuple(inner, inner);
  const over = (inner) => fc.oneof(leaf, leaf, two(inner).map(and), two(inner).map(or), inner.map(not));
  return over(over(leaf));
}

function worlds(portable) {
  const { logic, mongo } = tests(portable);
  const permission = fc.record({
    action: pick('read', 'read', 'read', '*', '!read'),
    resource: pick('post', '*'),
    conditions: nested(mongo, [(of) => ({ $and: of }), (of) => ({ $or: of }), (of) => ({ $nor: [of] })]),
  });
  const policy = fc.record({
    effect: pick('allow', 'deny'),
    priority: pick(0, 0, 1, 2),
    organizationId: pick(null, null, null, 'org'),
    conditions: nested(logic, [(of) => ({ and: of }), (of) => ({ or: of }), (of) => ({ '!': [of] })]),
  });
  return fc.record({
    config: fc.record({
      abacMode: pick('fallback', 'constraint', 'combined'),
      strictDenies: fc.boolean(),
      policiesOverrideDeny: pick(false, false, true),
      multiTenancy: fc.record({
        isolationLevel: pick('strict', 'hybrid', 'shared'),
        allowCrossOrganization: pick(false, false, true),
      }),
    }),
    inherited: fc.array(permission, { maxLength: 1 }),
    own: fc.array(permission, { minLength: 1, maxLength: 2 }),
    global: fc.array(permission, { maxLength: 1 }),
    policies: fc.array(policy, { maxLength: 3 }),
    userId: pick('acme', 'acme', '7'),
    organizationId: pick(null, null, 'org', '1'),
  });
}

/** `count` worlds. They are cloned, since fast-check's records have no prototype. */
export const sampleWorlds = (count) =>
  structuredClone(sample(count, fc.oneof({ weight: 2, arbitrary: worlds(true) }, worlds(false))));

export const documentOf = ({ inherited, own, global, policies, userId, organizationId }) => ({
  roles: [
    { name: 'parent', permissions: inherited },
    { name: 'child', permissions: own, parentRoles: ['parent'] },
  ],
  assignments: [{ userId, role: 'child', organizationId }],
  grants: global.map((permission) => ({ userId, permission })),
  policies: policies.map((policy, index) => ({ name: `policy-${index}`, ...policy })),
});
