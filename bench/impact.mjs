// How long `impact` and the console's reads take on a large database, beside `export`, which reads the same rows.
//   node bench/impact.mjs [--tenants 2000] [--db URL of an empty database]
import assert from 'node:assert/strict';
import { parseArgs } from 'node:util';
import { initAuthz } from 'gatewright';

const { values } = parseArgs({
  options: {
    tenants: { type: 'string', default: '2000' },
    db: { type: 'string', default: 'sqlite::memory:' },
  },
});
const tenants = Number(values.tenants);
if (!Number.isInteger(tenants) || tenants < 1) throw new Error('--tenants must be a whole number above 0.');

const USERS_EACH = 50;
const ROLES = ['viewer', 'editor', 'owner'];
const range = (length) => Array.from({ length }, (_, n) => n);
const base = { name: 'base', permissions: range(10).map((n) => `read:type${n}`) };
const rolesOf = (tenant) =>
  ROLES.map((name) => ({
    name,
    organizationId: `org${tenant}`,
    parentRoles: ['base'],
    permissions: range(5).map((n) => `${name}:type${n}`),
  }));

const authz = initAuthz({ db: values.db, pool: { queryTimeoutMs: 120_000 } });
try {
  await authz.migrate();
  await authz.apply({
    roles: [base, ...range(tenants).flatMap(rolesOf)],
    assignments: range(tenants * USERS_EACH).map((n) => ({
      userId: `user${n}`,
      role: ROLES[n % ROLES.length],
      organizationId: `org${Math.floor(n / USERS_EACH)}`,
    })),
  });
  const gainers = async (role) =>
    (
      await authz.impact({ roles: [{ ...role, permissions: [...role.permissions, 'share:doc'] }] })
    ).gains.reduce((sum, { userCount }) => sum + userCount, 0);
  const cases = {
    export: () => authz.export(),
    'impact on every user': async () => assert.equal(await gainers(base), tenants * USERS_EACH),
    'impact on one tenant': async () => assert.equal(await gainers(rolesOf(0)[0]), 17),
    revision: () => authz.revision(),
    lint: () => authz.lint({ organizationId: 'org0' }),
    listOrganizations: () => authz.listOrganizations(),
    listUsers: () => authz.listUsers(),
    'listUsers, searching': () => authz.listUsers({ search: 'r4999' }),
  };
  console.log(`${tenants} tenants, ${tenants * USERS_EACH} users`);
  let baseline;
  for (const [name, run] of Object.entries(cases)) {
    const [start, used] = [performance.now(), process.cpuUsage()];
    await run();
    const ms = performance.now() - start;
    const { user, system } = process.cpuUsage(used);
    const cpu = ((user + system) / 1000).toFixed(0).padStart(7);
    baseline ??= ms;
    console.log(
      `${name.padEnd(22)}${ms.toFixed(0).padStart(7)} ms ${cpu} ms of CPU  ${(ms / baseline).toFixed(2)} of export`,
    );
  }
} finally {
  await authz.close();
}
