// Instances that close with their test, on each kind of store.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { initAuthz } from 'gatewright';
import { DIALECTS, createDatabase, defer, skipWithout } from './databases.mjs';

export const as = (id, more) => ({ user: { id, ...more } });

export function open(t, config) {
  const authz = initAuthz(config);
  defer(t, authz.close);
  return authz;
}

export async function openOn(t, dialect, config) {
  const authz = open(t, { db: await createDatabase(t, dialect), ...config });
  await authz.migrate();
  return authz;
}

/** An in-memory instance in which user `u` holds `permissions` through role `r`. */
export async function holding(t, permissions, policies = [], config = {}) {
  const authz = open(t, config);
  await authz.apply({
    roles: [{ name: 'r', permissions }],
    assignments: [{ userId: 'u', role: 'r' }],
    policies: policies.map((policy, index) => ({ name: `p${index}`, ...policy })),
  });
  return authz;
}

/** An adapter over plain roles, assignments and policies, which counts its calls. */
export function adapterOf({ roles = [], assignments = [], policies = [] }) {
  const names = (userId) => assignments.filter((held) => held.userId === userId).map((held) => held.role);
  const calls = { permissions: 0, policies: 0 };
  return {
    calls,
    getUserRoleNames: async (userId) => names(userId),
    async getUserPermissions(userId) {
      calls.permissions++;
      return new Set(
        roles.filter((role) => names(userId).includes(role.name)).flatMap((role) => role.permissions ?? []),
      );
    },
    async getPoliciesForContext() {
      calls.policies++;
      return policies;
    },
  };
}

/** Runs `body(t, dialect)` as one test for each database. */
export function testOnDatabases(name, body) {
  for (const dialect of DIALECTS)
    test(`${name} (${dialect})`, { skip: skipWithout(dialect) }, (t) => body(t, dialect));
}

/** Runs an ES module in a new process, where it can import 'gatewright'. */
export async function runScript(source, { env, flags = [] } = {}) {
  const child = spawn(process.execPath, [...flags, '--input-type=module', '--eval', source], {
    cwd: fileURLToPath(new URL('../..', import.meta.url)),
    env: { ...process.env, NODE_TEST_CONTEXT: undefined, ...env },
    timeout: 300_000,
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (output[name] += chunk));
  const [code] = await once(child, 'close');
  return { code, ...output };
}
