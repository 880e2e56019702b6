// What version 0.1.0 stored keeps its meaning, whether or not its owner migrates.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readPolicyFile } from 'gatewright/policy-file';
import { as, open, testOnDatabases } from '../support/authz.mjs';
import { DECISIONS, query, restore, samplePath } from './samples.mjs';

async function assertDecisions(authz) {
  assert.equal(DECISIONS.length, 192);
  for (const { request, allowed } of DECISIONS)
    assert.equal(await authz.authorize(request), allowed, JSON.stringify(request));
}

/** The entries that the rows of format 1 stand for, newest first. Call it before Gatewright opens the copy. */
async function storedEntries(url, dialect) {
  const time = `CAST("at" AS ${dialect === 'mysql' ? 'CHAR' : 'TEXT'}) AS "time"`;
  const rows = await query(url, `SELECT a.*, ${time} FROM "GatewrightAudit" a ORDER BY "id" DESC`);
  const instant = (text) => new Date(Number(text) || `${text.replace(' ', 'T').replace(/Z$|\+00:00$/, '')}Z`);
  const withDates = (key, value) => (key === 'expiresAt' && value !== null ? new Date(value) : value);
  return rows.map(({ id, time, detail, ...columns }) => ({
    ...columns,
    id: String(id),
    at: instant(time),
    ...JSON.parse(detail, withDates),
  }));
}

/** Later versions may add members to an entry, but may not drop or change one. */
async function assertEntries(authz, stored, filter) {
  const { items } = await authz.audit.query({ ...filter, limit: 100 });
  const released = (entry, index) =>
    Object.fromEntries(Object.keys(stored[index] ?? entry).map((key) => [key, entry[key]]));
  assert.equal(stored.length, 19);
  assert.deepEqual(items.map(released), stored);
}

/** Each edit, with a check whose answer it turns into the one given. */
// prettier-ignore
const EDITS = [
  ['role.assigned', 'u9 read post', true, (a, by) => a.assignRole({ userId: 'u9', role: 'editor', expiresAt: new Date('2099-01-01') }, by)],
  ['permission.granted', 'u9 read page', true, (a, by) => a.grantPermission('viewer', 'read:page', by)],
  ['permission.revoked', 'u9 delete post', true, (a, by) => a.revokePermission('careful', '!delete:*', by)],
  ['role.revoked', 'u1 update post', false, (a, by) => a.revokeRole('u1', 'editor', null, by)],
  ['role.updated', 'u2 fly kite', true, (a, by) => a.updateRole('retired', { active: true }, by)],
  ['role.deleted', 'u2 fly kite', false, (a, by) => a.deleteRole('retired', by)],
  ['user-permission.granted', 'u4 print report', true, (a, by) => a.grantUserPermission({ userId: 'u4', permission: 'print:report' }, by)],
  ['user-permission.revoked', 'u4 export report', false, (a, by) => a.revokeUserPermission({ userId: 'u4', permission: 'export:report' }, by)],
  ['policy.updated', 'u4 fly kite', true, (a, by) => a.updatePolicy('off', { enabled: true }, by)],
  ['policy.deleted', 'u4 fly kite', false, (a, by) => a.deletePolicy('off', by)],
  ['policy.created', 'u4 sail boat', true, (a, by) => a.createPolicy({ name: 'sailing', effect: 'allow', actions: ['sail'], conditions: true }, by)],
];

function ask(authz, question) {
  const [user, action, resource] = question.split(' ');
  return authz.authorize(as(user), action, resource, { fields: ['title'] });
}

for (const migrated of [false, true]) {
  const when = migrated ? 'after migrate()' : 'without migrate()';

  async function openSample(t, dialect) {
    const db = await restore(t, dialect);
    const stored = await storedEntries(db, dialect);
    const config = { db, audit: { decisions: 'none' } };
    const authz = open(t, config);
    if (migrated) await authz.migrate();
    return { authz, config, stored };
  }

  testOnDatabases(`format 1 gives its decisions and audit entries ${when}`, async (t, dialect) => {
    const { authz, stored } = await openSample(t, dialect);
    await assertDecisions(authz);
    await assertEntries(authz, stored);
    assert.equal((await authz.healthCheck()).healthy, true);
  });

  testOnDatabases(`format 1 takes edits ${when}`, async (t, dialect) => {
    const { authz, config, stored } = await openSample(t, dialect);
    const role = await authz.createRole(
      { name: 'new', organizationId: 'acme', parentRoles: ['billing'] },
      'ann',
    );
    for (const [event, question, answer, edit] of EDITS) {
      assert.equal(await ask(authz, question), !answer, `before ${event}`);
      await edit(authz, 'ann');
      assert.equal(await ask(authz, question), answer, `after ${event}`);
    }
    await authz.close();

    const reopened = open(t, config);
    assert.deepEqual(await reopened.getRole(role.id), role);
    for (const [question, answer] of new Map(EDITS.map((edit) => edit.slice(1, 3))))
      assert.equal(await ask(reopened, question), answer, question);
    const { items } = await reopened.audit.query({ actorId: 'ann' });
    assert.deepEqual(items.map(({ event }) => event).toReversed(), [
      'role.created',
      ...EDITS.map(([event]) => event),
    ]);
    await assertEntries(reopened, stored, { actorId: 'setup' });
  });
}

test('the policy file of format 1 gives the same decisions', async (t) => {
  const authz = open(t);
  await authz.apply(readPolicyFile(samplePath('policy.yaml')));
  await assertDecisions(authz);
});
