// whoCan and listObjects, case by case.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toSql } from 'gatewright/sql';
import { openDatabase } from '../lists/database.mjs';
import { as, open, openOn, testOnDatabases } from '../support/authz.mjs';
import { schema, sharing, tuple, tuples } from './support.mjs';

const named = ({ items }) =>
  items.map(({ userId, via, conditional }) => `${userId} ${via.name}${conditional ? '?' : ''}`);

testOnDatabases('whoCan covers roles and direct grants, less denies, with no schema', async (t, dialect) => {
  const authz = await openOn(t, dialect, { abacMode: 'combined' });
  const own = { action: 'read', resource: 'doc', scope: 'own' };
  const inDepartment = {
    action: 'read',
    resource: 'doc',
    conditions: { status: 'live', department: '$USER:department' },
  };
  const acme = (userId, more) => ({ userId, organizationId: 'acme', ...more });
  await authz.apply({
    roles: [
      { name: 'reader', permissions: ['read:doc'] },
      { name: 'editor', parentRoles: ['reader'] },
      { name: 'author', permissions: [own] },
      { name: 'colleague', permissions: [inDepartment] },
    ],
    assignments: [
      ...['ann', 'Ann', 'banned'].map((userId) => acme(userId, { role: 'editor' })),
      ...['owner', 'other'].map((userId) => acme(userId, { role: 'author' })),
      acme('peer', { role: 'colleague' }),
      acme('late', { role: 'reader', expiresAt: '2020-01-01T00:00:00Z' }),
      { userId: 'global', role: 'reader' },
    ],
    grants: [acme('guest', { permission: 'read:doc' }), { userId: 'banned', permission: '!read:doc' }],
  });
  const who = (status, more) =>
    authz.whoCan({
      action: 'read',
      resource: { type: 'doc', ownerId: 'owner', status, department: 'x' },
      organizationId: 'acme',
      ...more,
    });
  const sure = ['Ann', 'ann', 'guest', 'owner'].map((id) => `${id} read:doc`);
  assert.deepEqual(named(await who('draft')), sure);
  assert.deepEqual(named(await who('live')), [...sure, 'peer read:doc?']);

  const first = await who('draft', { limit: 3 });
  const second = await who('draft', { limit: 3, cursor: first.nextCursor });
  assert.deepEqual(
    [named(first), named(second), second.nextCursor, first.everyone],
    [sure.slice(0, 3), sure.slice(3), null, false],
  );
  assert.equal(first.items[0].via.role.name, 'reader');

  await authz.createPolicy({
    name: 'night',
    effect: 'deny',
    conditions: { '<': [{ var: 'context.hour' }, 6] },
  });
  assert.deepEqual(
    named(await who('draft')),
    sure.map((line) => `${line}?`),
  );
  await assert.rejects(who('draft', { cursor: 'x' }), { code: 'VALIDATION', message: /cursor/ });
});

test('everyone tells of the wildcard, the public role and policies', async (t) => {
  const authz = await sharing(t, 'sqlite', ['user:* viewer doc:open', 'user:ann owner doc:open'], {
    publicRole: 'public',
  });
  const who = (id, action = 'read') => authz.whoCan({ action, resource: { type: 'doc', id, title: 'bob' } });
  assert.deepEqual([(await who('open')).everyone, named(await who('open'))], [true, ['ann read:doc']]);
  assert.equal((await who('shut')).everyone, false);
  const conditions = { '==': [{ var: 'resource.title' }, { var: 'user.id' }] };
  await authz.createPolicy({ name: 'named', effect: 'allow', actions: ['update'], conditions });
  assert.deepEqual([(await who('shut', 'update')).everyone, (await who('shut')).everyone], [true, false]);
  await authz.createRole({ name: 'public', permissions: ['read:doc'] });
  assert.equal((await who('shut')).everyone, true);
});

testOnDatabases('whoCan loads no more often for 2,000 members than for 20', async (t, dialect) => {
  const authz = await sharing(t, dialect);
  await authz.createRole({ name: 'member' });
  const loads = () => Object.values(authz.cache.stats()).reduce((sum, it) => sum + it.loads, 0);
  const spent = [];
  for (const size of [20, 2000]) {
    const [organizationId, ids] = [`org${size}`, Array.from({ length: size }, (_, n) => `u${size}-${n}`)];
    await authz.apply({ assignments: ids.map((userId) => ({ userId, role: 'member', organizationId })) });
    const shares = [
      `team:${size}#member viewer doc:${size}`,
      ...ids.slice(1).map((id) => `user:${id} member team:${size}`),
    ];
    await authz.relate(shares.map((text) => tuple(text, { organizationId })));
    const before = loads();
    const { items } = await authz.whoCan({
      action: 'read',
      resource: { type: 'doc', id: size },
      organizationId,
      limit: 5000,
    });
    assert.equal(items.length, size - 1);
    spent.push(loads() - before);
  }
  t.diagnostic(`loads: ${spent}`);
  // A crowded team takes one more, for its users.
  assert.ok(spent[1] <= spent[0] + 1, `${spent}`);
});

testOnDatabases('lists follow 100 nested folders, and the other rules still apply', async (t, dialect) => {
  const app = await openDatabase(t, dialect);
  await app.query(`CREATE TABLE doc (id VARCHAR(20) PRIMARY KEY, archived BOOLEAN)`);
  await app.query(`INSERT INTO doc VALUES ('a', FALSE), ('b', TRUE), ('c', FALSE), ('d', FALSE)`);
  const authz = open(t, { db: app.url, schema });
  await authz.migrate();
  const chain = Array.from({ length: 100 }, (_, n) => `folder:${n} parent folder:${n + 1}`);
  const docs = ['a', 'b', 'c'].map((id) => `folder:100 parent doc:${id}`);
  await authz.relate(
    tuples(
      ...chain,
      ...docs,
      'team:t#member viewer folder:0',
      'user:u member team:t',
      'user:u blocked doc:c',
    ),
  );
  await authz.grantUserPermission({
    userId: 'u',
    permission: { action: '!read', resource: 'doc', conditions: { archived: true } },
  });

  const list = async (subject) => (await authz.listObjects({ subject, relation: 'read', type: 'doc' })).items;
  assert.deepEqual(
    [await list('user:u'), await list('team:t#member'), await list('user:*')],
    [['a', 'b'], ['a', 'b', 'c'], []],
  );
  for (const maxIds of [0, undefined]) {
    const plan = await authz.filter({ session: as('u'), action: 'read', resource: 'doc', maxIds });
    assert.deepEqual(
      await app.ids('doc', toSql(JSON.parse(JSON.stringify(plan)), { dialect, table: 'doc' })),
      ['a'],
    );
  }
  await assert.rejects(authz.listObjects({ subject: 'user:u', relation: 'raed', type: 'doc' }), {
    message: /Did you mean "read"/,
  });
});
