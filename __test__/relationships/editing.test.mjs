import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open, testOnDatabases } from '../support/authz.mjs';
import { schema, sharing, tuple, tuples } from './support.mjs';

const listed = async (authz, filter) =>
  (await authz.listRelationships(filter)).items
    .map((it) => `${it.subject} ${it.relation} ${it.object}`)
    .sort();

testOnDatabases(
  'relating is idempotent, replaces the expiry, and is heard and audited',
  async (t, dialect) => {
    const authz = await sharing(t, dialect, [], { audit: true });
    const heard = [];
    authz.registerHooks({
      onRelated: (relationship, actorId) => heard.push(['related', relationship.expiresAt, actorId]),
      onUnrelated: (relationship, actorId) => heard.push(['unrelated', relationship.expiresAt, actorId]),
    });
    const share = tuple('user:u viewer doc:7', { organizationId: 'acme' });
    const expiresAt = new Date('2099-01-01T00:00:00.123Z');
    assert.deepEqual(await authz.relate(share, 'admin'), { ...share, expiresAt: null });
    await Promise.all([authz.relate(share), authz.relate([share, share])]);
    assert.deepEqual(await authz.relate([{ ...share, expiresAt }]), [{ ...share, expiresAt }]);
    assert.deepEqual(await authz.listRelationships(), { items: [{ ...share, expiresAt }], nextCursor: null });

    assert.equal(await authz.unrelate({ ...share, organizationId: 'other' }), false);
    assert.equal(await authz.unrelate(share, 'admin'), true);
    assert.deepEqual(await listed(authz), []);
    assert.deepEqual(heard, [
      ['related', null, 'admin'],
      ['related', expiresAt, null],
      ['unrelated', expiresAt, 'admin'],
    ]);
    const { items } = await authz.audit.query({ userId: 'u', organizationId: 'acme' });
    assert.deepEqual(
      items.map((entry) => [entry.event, entry.resource, entry.actorId]),
      [
        ['relationship.deleted', 'doc:7', 'admin'],
        ['relationship.updated', 'doc:7', null],
        ['relationship.created', 'doc:7', 'admin'],
      ],
    );
  },
);

testOnDatabases(
  'ids are data, and come back in a form that names the same relationship',
  async (t, dialect) => {
    const authz = await sharing(t, dialect, ['user:* viewer doc:1']);
    const ids = ['*', 'a#member', `o'"; --\\`, 'A', 'a', 'a ', '😀'.repeat(255)];
    await authz.relate(
      ids.map((id) => ({
        subject: { type: 'user', id },
        relation: 'viewer',
        object: { type: 'doc', id: 1 },
      })),
    );
    const { items } = await authz.listRelationships({ object: 'doc:1' });
    assert.equal(items.length, ids.length + 1);
    assert.equal(await authz.deleteObject({ type: 'user', id: '*' }), 1);
    assert.deepEqual(await listed(authz, { subject: 'user:*' }), ['user:* viewer doc:1']);
    await authz.unrelate(items);
    assert.deepEqual(await listed(authz), []);
  },
);

testOnDatabases('listRelationships filters, pages and leaves out what has expired', async (t, dialect) => {
  const all = [1, 2, 3].flatMap((id) => [
    `team:t#member viewer doc:${id}`,
    `user:u owner doc:${id}`,
    `user:u viewer doc:${id}`,
  ]);
  const authz = await sharing(t, dialect, all);
  await authz.relate(tuple('user:u blocked doc:1', { expiresAt: new Date('2020-01-01') }));
  for (const filter of [
    {},
    { subject: 'user:u' },
    { object: 'doc:1' },
    { relation: 'viewer' },
    { subject: 'team:t#member', object: 'doc:2' },
  ]) {
    const pages = [];
    let cursor;
    do {
      const page = await authz.listRelationships({ ...filter, limit: 2, cursor });
      pages.push(...page.items.map((it) => `${it.subject} ${it.relation} ${it.object}`));
      cursor = page.nextCursor;
    } while (cursor);
    const expected = all.filter((text) =>
      Object.entries(filter).every(([key, value]) => tuple(text)[key] === value),
    );
    assert.deepEqual(pages.sort(), expected.sort());
  }
  assert.deepEqual(await listed(authz, { organizationId: 'acme' }), []);
  await assert.rejects(authz.listRelationships({ cursor: '["x"]' }), { code: 'VALIDATION' });
});

testOnDatabases(
  'deleteObject removes it as object and as subject, in every organization',
  async (t, dialect) => {
    const kept = ['user:u member team:T', 'user:u viewer doc:t'];
    const authz = await sharing(t, dialect, [...kept, 'user:u member team:t', 'team:t#member member team:t']);
    await authz.relate(tuple('team:t#member viewer doc:1', { organizationId: 'acme' }));
    assert.equal(await authz.deleteObject('team:t'), 3);
    assert.deepEqual(await listed(authz), kept);
    assert.equal(await authz.deleteObject('team:t'), 0);
  },
);

test('what the schema does not allow is refused, and a list is all or nothing', async (t) => {
  const authz = open(t, { schema });
  for (const [text, cause] of [
    ['user:u viewr doc:1', /^relationships\[1\]\.relation: .*Did you mean "viewer"/],
    ['user:u viewer dok:1', /^relationships\[1\]\.object: .*Did you mean "doc"/],
    ['user:* owner doc:1', /takes \[user\], and not "user:\*"/],
    ['team:t viewer doc:1', /and not "team"/],
    ['user:u read doc:1', /follows from other relations/],
    ['user:u viewer doc:*', /must be one object/],
    ['u viewer doc:1', /^relationships\[1\]\.subject: must be text such as/],
  ]) {
    await assert.rejects(authz.relate(tuples('user:u viewer doc:1', text)), {
      code: 'VALIDATION',
      message: cause,
    });
  }
  assert.deepEqual(await listed(authz), []);
  await assert.rejects(authz.unrelate(tuple('user:u viewr doc:1')), /Did you mean "viewer"/);
  await assert.rejects(open(t).relate(tuple('user:u viewer doc:1')), /need a schema with relations/);
});

test('each fault of a relation has its path', (t) => {
  const relations = { parent: '[foldr]', viewer: '[user] or ownr', read: 'viewer and parent or viewer' };
  assert.throws(
    () => open(t, { schema: { resources: { doc: { relations } } } }),
    ({ issues }) => {
      const paths = ['parent', 'read', 'viewer'].map((name) => ['resources', 'doc', 'relations', name]);
      assert.deepEqual(
        issues.map((issue) => issue.path),
        paths,
      );
      return true;
    },
  );
});
