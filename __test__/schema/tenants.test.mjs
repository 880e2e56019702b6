import assert from 'node:assert/strict';
import { test } from 'node:test';
import Database from 'libsql';
import { toSql } from 'gatewright/sql';
import { as, holding, open } from '../support/authz.mjs';
import { refusal, schema } from './support.mjs';

const UUID = '0190a5f2-7b1c-7d3e-8f4a-0123456789ab';
const ann = as('ann');
const doc = (orgId) => ({ type: 'doc', attributes: { orgId } });

/** Ann may do everything in the organizations a, 7 and UUID, and nothing in b. */
async function world(t, config) {
  const authz = open(t, { schema, ...config });
  await authz.apply({
    roles: [{ name: 'admin', permissions: ['*:*'] }],
    assignments: ['a', 7, UUID].map((organizationId) => ({ userId: 'ann', role: 'admin', organizationId })),
  });
  return authz;
}

for (const allowCrossOrganization of [false, true]) {
  test(`a record is checked in its own organization (allowCrossOrganization: ${allowCrossOrganization})`, async (t) => {
    const authz = await world(t, { multiTenancy: { allowCrossOrganization } });
    for (const [resource, organizationId, expected] of [
      [doc('a'), undefined, true],
      [doc('a'), 'a', true],
      [{ type: 'doc', orgId: 'a' }, null, true],
      [doc('b'), undefined, false],
      [doc('b'), 'a', false],
      [doc('a'), 'b', false],
      [{ ...doc('a'), orgId: 'b' }, undefined, false],
      [{ ...doc('b'), orgId: 'a' }, 'a', false],
      [{ ...doc('a'), organizationId: 'b' }, undefined, false],
      [{ type: 'invoice', companyId: 7n }, undefined, true],
      [{ type: 'invoice', companyId: '7' }, 7, true],
      [{ type: 'invoice', companyId: 8 }, 7, false],
      [{ type: 'file', orgId: UUID.toUpperCase() }, undefined, true],
    ]) {
      for (const round of ['cold', 'warm'])
        assert.equal(await authz.authorize(ann, 'read', resource, { organizationId }), expected, round);
    }
  });

  test(`a list keeps that organization's rows only (allowCrossOrganization: ${allowCrossOrganization})`, async (t) => {
    const authz = await world(t, { multiTenancy: { allowCrossOrganization } });
    const request = { session: ann, action: 'read', resource: 'doc', organizationId: 'a' };
    const db = new Database(':memory:');
    t.after(() => db.close());
    db.exec(`CREATE TABLE doc (orgId TEXT); INSERT INTO doc VALUES ('a'), ('b'), (NULL)`);
    const { sql, params } = toSql(await authz.filter(request), { dialect: 'sqlite', table: 'doc' });
    assert.deepEqual(db.prepare(`SELECT * FROM doc WHERE ${sql}`).all(params), [{ orgId: 'a' }]);
    assert.deepEqual(await authz.filterRecords(request, db.prepare('SELECT * FROM doc').all()), [
      { orgId: 'a' },
    ]);
    await assert.rejects(
      authz.filterRecords(request, [{ title: 'x' }]),
      refusal(/needs its attribute "orgId"/),
    );
  });
}

test('a record without its tenant is an error, and so is a type without an organization', async (t) => {
  const authz = await world(t);
  // Remembered answers for the same user and the same type must not answer these.
  assert.equal(await authz.authorize(ann, 'read', 'note'), false);
  assert.equal(await authz.authorize(ann, 'read', { type: 'doc' }, { organizationId: 'a' }), true);
  for (const call of ['authorize', 'explain', 'filter', 'permittedFields']) {
    for (const resource of ['doc', { type: 'doc' }])
      await assert.rejects(authz[call](ann, 'read', resource), refusal(/needs an organizationId/));
    for (const resource of [
      doc(null),
      doc(undefined),
      { type: 'doc', id: 1 },
      { type: 'doc', attributes: null },
    ])
      await assert.rejects(authz[call](ann, 'read', resource, { organizationId: 'a' }), refusal(/"orgId"/));
  }
  for (const orgId of ['', {}, ['a'], true, 1.5])
    await assert.rejects(authz.authorize(ann, 'read', doc(orgId)), { name: 'ValidationError' });
  await assert.rejects(
    authz.filter(ann, 'read', 'invoice', { organizationId: '07' }),
    refusal(/type integer/),
  );
});

test('pick, updates and guards find the organization in the record', async (t) => {
  const authz = await world(t, { auth: () => ann });
  const request = { session: ann, action: 'read', resource: 'doc' };
  const denied = { name: 'PermissionDeniedError' };
  assert.deepEqual(await authz.pick(request, { orgId: 'a', title: 'x' }), { orgId: 'a', title: 'x' });
  await assert.rejects(authz.pick(request, { orgId: 'b' }), denied);
  await assert.rejects(authz.pick({ ...request, organizationId: 'a' }, { orgId: 'b' }), denied);
  await assert.rejects(authz.pick({ ...request, resource: doc('a') }, { orgId: 'b' }), denied);
  await assert.rejects(authz.pick({ ...request, organizationId: 'a' }, { title: 'x' }), refusal(/"orgId"/));

  const update = authz.can(ann).do('update').on(doc('a'));
  assert.equal(await update.withChanges({ title: 'y' }).check(), true);
  assert.equal(await update.withChanges({ orgId: 'b' }).check(), false);

  assert.equal((await authz.requirePermission('read', () => doc('a'))).id, 'ann');
  await assert.rejects(
    authz.requirePermission('read', () => doc('b')),
    denied,
  );
});

test("an actor has the schema's actions as its capabilities", async (t) => {
  const authz = await world(t);
  await authz.grantUserPermission({ userId: 'bob', permission: 'read:*' });
  await authz.grantUserPermission({ userId: 'bob', permission: 'update:doc', organizationId: 7 });
  assert.deepEqual((await authz.actor(as('bob'))).capabilities, [
    'authz:audit.read',
    'note.read',
    'team.read',
  ]);
  assert.deepEqual((await authz.actor(as('bob'), { organizationId: 7 })).capabilities, ['doc.update']);
  const catalog = { note: { read: 'note.read' } };
  assert.deepEqual((await authz.actor(as('bob'), catalog)).capabilities, ['note.read']);
});

test('requireOrganization refuses a check or a filter without one', async (t) => {
  const authz = await holding(t, ['read:doc'], [], {
    multiTenancy: { requireOrganization: true, isolationLevel: 'hybrid' },
  });
  assert.equal(await authz.authorize(as('u'), 'read', 'doc', { organizationId: 'a' }), true);
  assert.equal(await authz.hasRole(as('u'), 'r'), true);
  for (const call of ['authorize', 'explain', 'filter', 'permittedFields'])
    for (const resource of ['doc', { type: 'doc', organizationId: 'a' }])
      await assert.rejects(
        authz[call](as('u'), 'read', resource, { organizationId: null }),
        refusal(/requireOrganization/),
      );
});
