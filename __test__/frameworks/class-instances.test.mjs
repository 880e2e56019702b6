// Edits take the instances of an app's classes, and never store a wider rule than the instance shows.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open } from '../support/authz.mjs';

const conditions = { status: 'draft' };

class Update {
  action = 'update';
  resource = 'post';
  fields = undefined;
  describe() {}
}

class WithGetter extends Update {
  #conditions = conditions;
  get conditions() {
    return this.#conditions;
  }
}

const withConditions = (given) => Object.assign(new Update(), { conditions: given });

test('conditions are kept, however an instance holds them', async (t) => {
  const authz = open(t);
  const target = { action: 'update', resource: 'post' };
  const permissions = [
    new WithGetter(),
    new (class extends WithGetter {})(),
    withConditions(conditions),
    withConditions(
      new (class {
        get status() {
          return 'draft';
        }
      })(),
    ),
    Object.defineProperty(new Update(), 'conditions', { value: conditions }),
    Object.defineProperty({ ...target }, 'conditions', { get: () => conditions }),
    Object.assign(Object.create({ conditions }), target),
    Object.assign(Object.create(Object.assign(Object.create(null), { conditions })), target),
  ];
  for (const [index, permission] of permissions.entries()) {
    const role = await authz.createRole({ name: `r${index}`, permissions: [permission] });
    assert.deepEqual(role.permissions[0].conditions, conditions, `permission ${index}`);
  }
});

test("an assignment keeps its getters' organization and expiry", async (t) => {
  const authz = open(t);
  await authz.createRole({ name: 'r' });
  const until = new Date('2999-01-01T00:00:00Z');
  class Invitation {
    userId = 'u';
    role = 'r';
    get organizationId() {
      return 'acme';
    }
    get expiresAt() {
      return until;
    }
  }
  const { organizationId, expiresAt } = await authz.assignRole(new Invitation());
  assert.deepEqual([organizationId, expiresAt], ['acme', until]);
});

test('an instance that would lose something is refused', async (t) => {
  const authz = open(t);
  class Builder {
    #parts = conditions;
    kind = 'post';
    build() {
      return this.#parts;
    }
  }
  const cases = [
    [
      new (class extends WithGetter {
        toJSON() {
          return { ...this };
        }
      })(),
      /has conditions, which its toJSON\(\) leaves out/,
    ],
    [
      new (class extends Update {
        conditions() {}
      })(),
      /conditions: cannot be a function/,
    ],
    [
      new (class extends Update {
        get condition() {
          return conditions;
        }
      })(),
      /condition: is an unknown key/,
    ],
    [withConditions(new Builder()), /plain data, not a Builder/],
    [withConditions(new (class Empty {})()), /plain data, not a Empty/],
    [withConditions(Promise.resolve(conditions)), /plain data, not a Promise/],
    [new Map(), /plain data, not a Map/],
  ];
  for (const [permission, message] of cases)
    await assert.rejects(authz.createRole({ name: 'r', permissions: [permission] }), {
      code: 'VALIDATION',
      message,
    });
  assert.deepEqual(await authz.listRoles(), []);
});
