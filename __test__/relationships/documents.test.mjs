// Relationships in documents, in policy files and on the command line.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parsePolicyFile, stringifyPolicyFile } from 'gatewright/policy-file';
import { installCommand } from '../cli/project.mjs';
import { open, testOnDatabases } from '../support/authz.mjs';
import { reads, schema, sharing, tuple, tuples } from './support.mjs';

const summary = ({ changes }) => changes.map(({ op, before, after }) => `${op} ${(after ?? before).object}`);

testOnDatabases('apply prunes relationships only if the document has the key', async (t, dialect) => {
  const authz = await sharing(t, dialect, ['user:ann viewer doc:old']);
  assert.deepEqual(await authz.apply({ roles: [] }, { prune: true }), { changes: [], unlisted: 0 });
  assert.equal(await reads(authz, 'ann', 'old'), true);

  const document = { relationships: tuples('user:ann viewer doc:new') };
  assert.equal(await reads(authz, 'ann', 'new'), false);
  const added = await authz.apply(document);
  assert.deepEqual([summary(added), added.unlisted], [['create doc:new'], 1]);
  assert.deepEqual(summary(await authz.apply(document, { prune: true })), ['delete doc:old']);
  assert.deepEqual([await reads(authz, 'ann', 'old'), await reads(authz, 'ann', 'new')], [false, true]);

  await authz.relate(tuple('user:bob viewer doc:theirs', { organizationId: 'acme' }));
  const ofTenant = await authz.apply({ relationships: [] }, { prune: { organizationId: 'acme' } });
  assert.deepEqual(summary(ofTenant), ['delete doc:theirs']);
  await assert.rejects(
    authz.apply({ relationships: tuples('user:a veiwer doc:1', 'user:a owner doc:1', 'user:a owner doc:1') }),
    {
      message: /relationships\[0\].relation: .*Did you mean "viewer".*\n.*\[2\]: is a duplicate/,
    },
  );
});

test('an export reads back, also without the schema', async (t) => {
  const authz = await sharing(t, 'sqlite');
  assert.equal('relationships' in (await authz.export()), false);
  await authz.relate([
    ...tuples('user:* viewer doc:1', 'team:a#member viewer doc:1'),
    tuple('x viewer doc:2', {
      subject: { type: 'user', id: '*' },
      organizationId: 'acme',
      expiresAt: new Date('2099-01-01'),
    }),
  ]);
  const [exported, other] = [await authz.export(), open(t)];
  await other.apply(parsePolicyFile(stringifyPolicyFile(exported)));
  assert.equal(exported.relationships.length, 3);
  assert.deepEqual(await other.export(), exported);
});

test('the commands apply, test, who and list know relationships', async (t) => {
  const { run } = (await installCommand(t))({
    'gatewright.config.mjs': `export default ${JSON.stringify({ db: 'sqlite:app.db', schema })};`,
    'gatewright.yaml': `
roles: [{ name: auditor, permissions: [read:doc] }]
assignments: [{ userId: cy, role: auditor }]
relationships:
  - { subject: user:ann, relation: member, object: team:design }
  - { subject: team:design#member, relation: viewer, object: doc:7 }`,
    'tests.yaml': 'tests: [{ user: ann, action: read, resource: { type: doc, id: 7 }, expect: allow }]',
  });
  assert.match(run('apply gatewright.yaml').stdout, /^\+ relationship user:ann member team:design$/m);
  assert.match(run('test tests.yaml').stdout, /1 passed, 0 failed/);
  assert.equal(run('list user:ann read doc').stdout, '7\n');
  assert.equal(
    run('who read doc --id 7').stdout,
    'ann  relation doc#read\ncy   read:doc, role auditor\n2 users.\n',
  );
});
