// Edits among many tenants, on PostgreSQL with the default options: the rate of concurrent assignments beside plain
// INSERTs, and the time of small edits at 200 and 20,000 tenants.
import assert from 'node:assert/strict';
import { initAuthz } from 'gatewright';
import pg from 'pg';
import { createDatabase, defer } from '../__test__/support/databases.mjs';
import { startPostgres } from '../__test__/support/servers.mjs';
import { median, range } from './support/measure.mjs';
import { printTable } from './support/report.mjs';

const SIZES = [200, 20_000];
const [ROLES, USERS] = [3, 10];
const CONCURRENT = 1_000;
const POOL = 10;

async function milliseconds(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Each tenant has roles of its own, which inherit from a global one. */
async function withTenants(scope, server, count) {
  const db = await createDatabase(scope, 'postgres', server.url);
  const authz = initAuthz({ db });
  const pool = new pg.Pool({ connectionString: db, max: POOL }).on('error', () => {});
  defer(scope, () => Promise.all([authz.close(), pool.end()]));
  await authz.migrate();
  const viewer = await authz.createRole({ name: 'viewer', permissions: ['read:doc'] });
  // The rows that `apply` would write, with ids that start with the time as generated ones do.
  await pool.query(`
    CREATE TEMPORARY TABLE roles AS SELECT '${viewer.id.slice(0, 14)}' || substr(gen_random_uuid()::text, 15) AS id, tenant, n
      FROM generate_series(0, ${count - 1}) tenant, generate_series(0, ${ROLES - 1}) n;
    INSERT INTO "Role" (id, name, "updatedAt") SELECT id, 'gatewright:' || id, now() FROM roles;
    INSERT INTO "GatewrightRole" ("roleId", "organizationId", name) SELECT id, 't' || tenant, 'role' || n FROM roles;
    INSERT INTO "GatewrightRoleParent" ("roleId", "parentId") SELECT id, '${viewer.id}' FROM roles;
    INSERT INTO "GatewrightRolePermission" (id, "roleId", action, resource) SELECT id, id, 'edit', 'type' || n FROM roles;
    INSERT INTO "GatewrightAssignment" ("userId", "roleId", "organizationId")
      SELECT 'u' || tenant || '-' || member, id, 't' || tenant
      FROM roles JOIN generate_series(0, ${USERS - 1}) member ON member % ${ROLES} = n`);
  // As autovacuum would, at a time of its own.
  await pool.query('VACUUM ANALYZE');
  await authz.authorize({ user: { id: 'u0-0' } }, 'read', 'doc', { organizationId: 't0' });
  return { authz, pool };
}

async function smallEdits(worlds) {
  const times = worlds.map(() => ({ apply: [], createRole: [], deleteRole: [], listRoles: [] }));
  for (const round of range(60)) {
    for (const [index, { authz }] of worlds.entries()) {
      const organizationId = `t${round}`;
      const role = (name) => ({ name, organizationId, parentRoles: ['viewer'], permissions: ['edit:doc'] });
      let created;
      const calls = {
        apply: () =>
          authz.apply({
            roles: [role('applied')],
            assignments: [{ userId: 'new', role: 'applied', organizationId }],
          }),
        createRole: async () => (created = await authz.createRole(role('created'))),
        deleteRole: () => authz.deleteRole(created.id),
        listRoles: async () => assert.equal((await authz.listRoles({ organizationId })).length, ROLES + 2),
      };
      for (const [name, call] of Object.entries(calls)) times[index][name].push(await milliseconds(call));
    }
  }
  const rows = Object.keys(times[0]).map((name) => {
    const [few, many] = times.map((world) => median(world[name]));
    return [name, few, many, many / few];
  });
  const columns = SIZES.map((size) => `ms at ${size.toLocaleString('en')} tenants`);
  printTable('Small edits in one tenant', ['Call', ...columns, 'Ratio'], rows);
}

async function concurrentAssignments({ authz, pool }) {
  await pool.query(
    'CREATE TABLE plain (member text, role text, tenant text, PRIMARY KEY (member, role, tenant))',
  );
  const contenders = {
    'Plain INSERT': (userId, tenant) =>
      pool.query('INSERT INTO plain VALUES ($1, $2, $3)', [userId, 'role0', tenant]),
    assignRole: (userId, organizationId) => authz.assignRole({ userId, role: 'role0', organizationId }),
  };
  const times = Object.values(contenders).map(() => []);
  const rounds = range(9);
  for (const round of rounds) {
    for (const [index, call] of Object.values(contenders).entries()) {
      const all = () => Promise.all(range(CONCURRENT).map((n) => call(`joiner${round}-${n}`, `t${n}`)));
      times[index].push(await milliseconds(all));
    }
  }
  const { rows } = await pool.query(
    `SELECT count(*)::int FROM "GatewrightAssignment" WHERE "userId" LIKE 'joiner%'`,
  );
  assert.equal(rows[0].count, rounds.length * CONCURRENT);
  const rates = times.map((list) => (CONCURRENT * 1000) / median(list));
  printTable(
    `${CONCURRENT.toLocaleString('en')} concurrent calls in different tenants, through pools of ${POOL}`,
    ['Call', 'A second', 'Times plain INSERT'],
    Object.keys(contenders).map((name, index) => [name, rates[index], rates[index] / rates[0]]),
  );
}

const given = process.env.GATEWRIGHT_TEST_POSTGRES_URL;
const server = given ? { url: given, stop() {} } : await startPostgres();
if (!server) {
  console.log('\nEdits: skipped, since PostgreSQL is not installed.');
} else {
  const cleanups = [];
  const scope = { after: (cleanup) => cleanups.push(cleanup) };
  try {
    const worlds = [];
    for (const size of SIZES) worlds.push(await withTenants(scope, server, size));
    await smallEdits(worlds);
    await concurrentAssignments(worlds.at(-1));
  } finally {
    for (const cleanup of cleanups) await cleanup();
    await server.stop();
  }
}
