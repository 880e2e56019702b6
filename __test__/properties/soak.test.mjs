import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startPeer } from '../faults/peer.mjs';
import { as, open, runScript, testOnDatabases } from '../support/authz.mjs';
import { createDatabase, defer } from '../support/databases.mjs';
import { sample } from '../support/seeded.mjs';
import { decide } from './model.mjs';
import { ACTIONS, TENANTS, USERS, callOf, isSerializable, round, worldOf } from './races.mjs';

const SOAK = `
  import { setImmediate as turn } from 'node:timers/promises';
  import { initAuthz } from 'gatewright';
  const authz = initAuthz({ cache: { maxSize: 500 }, audit: { sink: 'memory', maxEntries: 1000 } });
  const range = (length) => Array.from({ length }, (_, index) => index);
  await authz.apply({
    roles: range(5).map((n) => ({ name: 'r' + n, permissions: ['read:doc:' + n + ':*', { action: 'edit', resource: 'doc:**', scope: 'own' }] })),
    assignments: range(20).map((n) => ({ userId: 'u' + n, role: 'r' + (n % 5) })),
  });
  const samples = [];
  let wrong = 0;
  for (let step = 1; step <= 1e6; step++) {
    const user = step % 20;
    const session = { user: { id: 'u' + user } };
    if (step % 2000 === 0) {
      const grant = { userId: 'u' + (step % 7), permission: 'x:' + step, organizationId: step % 4000 ? 'tenant' + step : null };
      await authz.grantUserPermission(grant);
      await authz.revokeUserPermission(grant);
      if (step % 20000 === 0) await authz.updateRole('r0', { description: String(step) });
    } else if (step % 200 === 1) {
      wrong += await authz.authorize({ user: { id: 'new' + step } }, 'read', 'doc:0:a', { organizationId: step });
    } else if (step % 10 === 2) {
      wrong += !(await authz.authorize(session, 'edit', { type: 'doc:0:a', ownerId: 'u' + user }));
    } else {
      wrong += !(await authz.authorize(session, 'read', 'doc:' + (user % 5) + ':' + (step % 10 === 3 ? step : 'a')));
    }
    if (step % 100000 === 0) {
      for (let pass = 0; pass < 2; pass++) gc(), await turn();
      const { rss, heapTotal, heapUsed } = process.memoryUsage();
      samples.push((rss - heapTotal + heapUsed) / 2 ** 20);
    }
  }
  console.log(JSON.stringify({ wrong, samples }));`;

test('a million mixed checks and edits keep memory flat', async (t) => {
  const { code, stdout, stderr } = await runScript(SOAK, { flags: ['--expose-gc'] });
  assert.equal(code, 0, stderr);
  const { wrong, samples } = JSON.parse(stdout);
  t.diagnostic(`MiB after each 100,000 steps: ${samples.map(Math.round).join(' ')}`);
  assert.equal(wrong, 0);
  const growth = Math.max(...samples.slice(5)) - Math.max(...samples.slice(0, 5));
  assert.ok(growth < 16, `memory grew by ${growth} MiB in the second half`);
});

testOnDatabases(
  'edits that race in two processes end as the model does in some order',
  async (t, dialect) => {
    const db = await createDatabase(t, dialect);
    const authz = open(t, { db });
    await authz.migrate();
    const peer = await startPeer('authz', { db });
    defer(t, peer.end);
    const processes = [(method, ...args) => authz[method](...args), peer.call];
    const requests = [...TENANTS, null].flatMap((organizationId) =>
      USERS.flatMap((userId) =>
        ACTIONS.map((action) => ({ userId, action, resource: 'doc', organizationId, abacMode: 'fallback' })),
      ),
    );
    const seen = new Set();
    let stored = await authz.export();
    for (const edits of sample(60, round)) {
      const ids = new Map(stored.roles.map(({ name, id }) => [name, id]));
      const ended = await Promise.allSettled(
        edits.map((edit, index) => processes[index % 2](...callOf(edit, ids))),
      );
      const observed = edits.map((edit, index) => ({ ...edit, error: ended[index].reason?.name }));
      const before = worldOf(stored, ids);
      stored = await authz.export();
      const after = worldOf(stored, ids);
      assert.ok(isSerializable(before, observed, after), JSON.stringify({ before, observed, after }));
      for (const { error } of observed) seen.add(error);

      const world = { ...after, grants: [], policies: [] };
      const expected = requests.map(
        (request) => decide(world, request, { isolationLevel: 'strict', now: 0 }) === 'rbac-allowed',
      );
      for (const call of processes) {
        // Any edit brings its process up to date with the change log.
        await call('revokeUserPermission', { userId: 'nobody', permission: 'read:doc' });
        const answers = requests.map(({ userId, ...rest }) =>
          call('authorize', { session: as(userId), ...rest }),
        );
        assert.deepEqual(await Promise.all(answers), expected);
      }
    }
    for (const error of [undefined, 'ConflictError', 'RoleNotFoundError', 'CircularHierarchyError'])
      assert.ok(seen.has(error), `no edit ended in ${error}`);
  },
);
