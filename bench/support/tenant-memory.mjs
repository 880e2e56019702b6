// Caches a stored world of tenants in a process of its own, and prints the bytes for each user.
import assert from 'node:assert/strict';
import { initAuthz } from 'gatewright';
import { memoryUsage, range, seededRandom } from './measure.mjs';
import { USERS_A_TENANT, loadUsers } from './tenants.mjs';
import { drawTarget } from './worlds.mjs';

const [db, tenants] = [process.argv[2], Number(process.argv[3])];
const authz = initAuthz({ db, cache: { maxSize: 1_000_000 } });
const random = seededRandom();
const usersOf = (tenant) =>
  range(USERS_A_TENANT).map((at) => ({
    session: { user: { id: `user${tenant}-${at}` } },
    organizationId: `org${tenant}`,
  }));

async function fill(first) {
  const users = range(10).flatMap((offset) => usersOf(first + offset));
  await loadUsers(authz, users);
  // Enough questions to fill every table.
  for (const { session, organizationId } of users) {
    for (const { action, resource } of range(10).map(() => drawTarget(random)))
      await authz.authorize({ session, action, resource, organizationId });
  }
}

await fill(0);
const before = await memoryUsage();
for (let first = 10; first < tenants; first += 10) await fill(first);
const after = await memoryUsage();
const users = tenants * USERS_A_TENANT;
assert.equal(authz.cache.stats().permissions.size, users);
console.log(JSON.stringify(['heap', 'native', 'rss'].map((kind) => (after[kind] - before[kind]) / users)));
await authz.close();
