// Which record and which organization a relationship is about, however their ids are given.
import assert from 'node:assert/strict';
import test from 'node:test';
import { as, open } from '../support/authz.mjs';
import { sharing, tuple } from './support.mjs';

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
const UPPER = UUID.toUpperCase();
const session = as('u');

function typed(t, id, orgId = 'string') {
  const relations = {
    blocked: '[user, team#member]',
    viewer: '[user, user:*]',
    read: 'viewer but not blocked',
  };
  const resources = {
    team: { attributes: { id }, relations: { member: '[user]' } },
    doc: { actions: ['read'], tenant: 'orgId', attributes: { id, orgId }, relations },
  };
  return open(t, { schema: { resources }, multiTenancy: { isolationLevel: 'hybrid' } });
}

const refusal = (message) => ({ code: 'VALIDATION', message });

for (const [type, id, other] of [
  ['uuid', UUID, UPPER],
  ['integer', '7', '07'],
]) {
  const advice = refusal(new RegExp(`write "${other}" as "${id}"`));

  test(`an edit that spells an id of the type ${type} otherwise is refused, since no check would meet it`, async (t) => {
    const authz = typed(t, type);
    await assert.rejects(authz.relate(tuple(`user:u blocked doc:${other}`)), advice);
    await assert.rejects(authz.relate(tuple(`team:${other}#member blocked doc:${id}`)), advice);
    await assert.rejects(authz.relate(tuple('user:u blocked doc:seven')), refusal(/which "seven" is not/));
    await authz.relate(tuple(`user:u viewer doc:${id}`));
    await assert.rejects(authz.unrelate(tuple(`user:u viewer doc:${other}`)), advice);
    await assert.rejects(authz.deleteObject(`doc:${other}`), advice);
  });

  test(`a check converts an id of the type ${type} before it looks for relationships`, async (t) => {
    const authz = typed(t, type);
    const shares = [`user:u viewer doc:${id}`, `user:b viewer doc:${id}`, `user:b blocked doc:${id}`];
    await authz.relate(shares.map((text) => tuple(text)));
    const row = { id: other, orgId: 'acme' };
    const resource = { type: 'doc', attributes: row };
    assert.equal(await authz.authorize(session, 'read', resource), true);
    assert.equal(await authz.authorize(session, 'read', resource), true);
    assert.equal(await authz.authorize(as('b'), 'read', resource), false);
    assert.deepEqual(await authz.allowedActions({ session, resource: 'doc' }, [row]), [['read']]);
    const { items } = await authz.whoCan({ action: 'read', resource });
    assert.deepEqual(
      items.map((item) => item.userId),
      ['u'],
    );
  });
}

test("another spelling of a uuid tenant cannot get round the organization's blocks", async (t) => {
  const authz = typed(t, 'string', 'uuid');
  const advice = refusal(new RegExp(`write "${UPPER}" as "${UUID}"`));
  for (const text of ['user:u blocked doc:1', 'user:u member team:1'])
    await assert.rejects(authz.relate(tuple(text, { organizationId: UPPER })), advice);
  await authz.relate([tuple('user:* viewer doc:1'), tuple('user:u blocked doc:1', { organizationId: UUID })]);
  const query = { subject: 'user:u', relation: 'read', type: 'doc' };
  assert.deepEqual((await authz.listObjects({ ...query, organizationId: UUID })).items, []);
  await assert.rejects(authz.listObjects({ ...query, organizationId: UPPER }), advice);
});

test("pick does not open a record with another one's shares", async (t) => {
  const authz = await sharing(t, 'sqlite', ['user:u viewer doc:1']);
  for (const named of [{ id: '1' }, { attributes: { id: '1' } }]) {
    const request = { session, action: 'read', resource: { type: 'doc', ...named } };
    assert.deepEqual(await authz.pick(request, { id: 1, title: 'a' }), { id: 1, title: 'a' });
    await assert.rejects(authz.pick(request, { id: 2, title: 'b' }), refusal(/differ/));
  }
});

test('allowedActions checks each record in its own organization, unless one is given', async (t) => {
  const authz = typed(t, 'string');
  await authz.relate([
    tuple('user:u viewer doc:1'),
    tuple('user:u blocked doc:1', { organizationId: 'other' }),
  ]);
  const rows = ['acme', 'other', null, 'third', 'acme'].map((orgId) => ({ id: '1', orgId }));
  const request = { session, resource: 'doc' };
  assert.deepEqual(await authz.allowedActions(request, rows), [['read'], [], [], ['read'], ['read']]);
  const inThird = await authz.allowedActions({ ...request, organizationId: 'third' }, rows);
  assert.deepEqual(inThird, [[], [], [], ['read'], []]);
  await assert.rejects(authz.allowedActions(request, [{ id: '1' }]), refusal(/needs its attribute "orgId"/));
});
