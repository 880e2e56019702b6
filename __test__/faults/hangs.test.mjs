// An adapter that never answers, and a database that is up but locked.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DIALECTS, skipWithout } from '../support/databases.mjs';
import {
  IMPATIENT,
  open,
  reads,
  seededDatabase,
  until,
  untilDeniedNeverAllowed,
  untilReads,
} from './harness.mjs';

const TIMED_OUT = { name: 'StoreError', message: /queryTimeoutMs/ };
const working = () => ({
  getUserPermissions: () => ['read:doc'],
  getUserRoleNames: () => [],
  getPoliciesForContext: () => [],
});
const allowIf = (conditions) => [{ effect: 'allow', conditions }];
/** Each of these would grant. */
const LATE_ANSWERS = {
  getUserPermissions: ['read:doc'],
  getUserRoleNames: ['admin'],
  getPoliciesForContext: allowIf(true),
};

for (const [method, lateAnswer] of Object.entries(LATE_ANSWERS)) {
  test(`a hung ${method} gives StoreError, its late answer is dropped, and checks recover`, async (t) => {
    const denying = {
      getUserPermissions: () => [],
      getUserRoleNames: () => [],
      getPoliciesForContext: () => allowIf({ in: ['admin', { var: 'user.roles' }] }),
    };
    let answerLate;
    const adapter = { ...denying, [method]: () => new Promise((resolve) => (answerLate = resolve)) };
    const authz = open(t, adapter, { pool: { queryTimeoutMs: 300 } });
    await assert.rejects(reads(authz, 'ann'), TIMED_OUT);
    await until('the adapter has been asked', () => answerLate);
    Object.assign(adapter, denying);
    answerLate(lateAnswer);
    await untilDeniedNeverAllowed(authz, 'ann');
  });
}

test('one hung user does not hold up the others', async (t) => {
  let release;
  const getUserPermissions = (id) =>
    id === 'ann' ? new Promise((resolve) => (release = resolve)) : ['read:doc'];
  const authz = open(t, { ...working(), getUserPermissions }, { pool: { queryTimeoutMs: 600_000 } });
  const hung = reads(authz, 'ann');
  assert.equal(await reads(authz, 'bob'), true);
  await until('the adapter is asked about ann', () => release);
  release([]);
  assert.equal(await hung, false);
});

test('an expired answer is not used when the adapter hangs', async (t) => {
  const adapter = working();
  const authz = open(t, adapter, { cache: { ttlMs: 50 }, pool: { queryTimeoutMs: 300 } });
  await untilReads(authz, 'ann', true);
  adapter.getUserPermissions = () => new Promise(() => {});
  await untilReads(authz, 'ann', 'unavailable');
  await assert.rejects(reads(authz, 'ann'), TIMED_OUT);
});

const LOCKS = {
  postgres: ['BEGIN; LOCK TABLE "UserRole"', 'ROLLBACK'],
  mysql: ['LOCK TABLES "UserRole" WRITE', 'UNLOCK TABLES'],
  sqlite: ['BEGIN EXCLUSIVE', 'ROLLBACK'],
};

for (const dialect of DIALECTS) {
  test(
    `${dialect}: a lock that is never released gives StoreError, and no edit is made later`,
    { skip: skipWithout(dialect) },
    async (t) => {
      const { url, sql } = await seededDatabase(t, dialect);
      const authz = open(t, url, { pool: IMPATIENT });
      await untilReads(authz, 'ann', true);
      const [lock, unlock] = LOCKS[dialect];
      await sql(lock);
      await assert.rejects(authz.assignRole({ userId: 'cy', role: 'reader' }), { name: 'StoreError' });
      // SQLite's readers do not wait for its writer.
      if (dialect !== 'sqlite') await assert.rejects(reads(authz, 'bob'), TIMED_OUT);
      await sql(unlock);
      await untilReads(authz, 'bob', true);
      await until('an edit succeeds', () =>
        authz.revokeRole('bob', 'reader').then(
          () => true,
          () => false,
        ),
      );
      await untilReads(authz, 'cy', false);
    },
  );
}
