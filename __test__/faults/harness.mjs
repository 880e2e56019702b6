// What the fault tests share. They wait for conditions, and only a deadline far above any bound fails them.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { initAuthz, isStoreError } from 'gatewright';
import { connect, createDatabase, defer } from '../support/databases.mjs';
import { startPeer } from './peer.mjs';

export const SERVER_DIALECTS = ['postgres', 'mysql'];
export const NEVER = 3_600_000;
const DEADLINE = 30_000;

/** Nothing expires and trust never runs out, so only the feed can change a cached answer. */
export const FEED_ONLY = { cache: { ttlMs: NEVER }, changeFeed: { pollIntervalMs: 20, maxSilenceMs: NEVER } };
export const IMPATIENT = { connectTimeoutMs: 1_000, queryTimeoutMs: 1_000 };
export const MAX_SILENCE = 1_000;
/** Gives up on a silent database soon enough for a test to wait for it. */
export const WATCHFUL = {
  ...FEED_ONLY,
  pool: IMPATIENT,
  changeFeed: { pollIntervalMs: 50, maxSilenceMs: MAX_SILENCE },
};

/** Ann and Bob may read documents. */
export const READERS = {
  roles: [{ id: 'reader', name: 'reader', permissions: ['read:doc'] }],
  assignments: ['ann', 'bob'].map((userId) => ({ userId, role: 'reader' })),
};
export const revokeSql = (userId) => `DELETE FROM "UserRole" WHERE "userId" = '${userId}'`;

export const reads = (authz, id, organizationId) =>
  authz.authorize({ session: { user: { id } }, action: 'read', resource: 'doc', organizationId });

/** True, false or 'unavailable'. Any error but a StoreError fails the test. */
export const outcome = (check) =>
  check.catch((error) => (isStoreError(error) ? 'unavailable' : Promise.reject(error)));

export async function until(what, condition) {
  const deadline = Date.now() + DEADLINE;
  while (!(await condition())) {
    assert.ok(Date.now() < deadline, `Gave up waiting until ${what}.`);
    await sleep(10);
  }
}

export const untilReads = (authz, id, expected, organizationId) =>
  until(
    `the check for ${id} is ${expected}`,
    async () => (await outcome(reads(authz, id, organizationId))) === expected,
  );

export const untilFeed = (authz, state) =>
  until(`the feed is ${state}`, async () => (await authz.healthCheck()).changeFeed.state === state);

/** Waits for the store to answer. On the way the check may fail, but must not allow. */
export const untilDeniedNeverAllowed = (authz, id) =>
  until(`${id} is denied`, async () => {
    const result = await outcome(reads(authz, id));
    assert.notEqual(result, true, `${id} was allowed`);
    return result === false;
  });

export function open(t, db, options = FEED_ONLY) {
  const authz = initAuthz({ db, ...options });
  defer(t, authz.close);
  return authz;
}

/** A plain connection. SQLite's lives in a child: macOS refuses a second SQLite library in this process. */
export async function plainSql(t, url) {
  const client = url.startsWith('sqlite:') ? await startPeer('sqlite', url) : await connect(url);
  defer(t, client.end);
  return client.query;
}

export async function seed(url, document = READERS) {
  const authz = initAuthz({ db: url, changeFeed: { enabled: false } });
  try {
    await authz.migrate();
    await authz.apply(document);
  } finally {
    await authz.close();
  }
}

/** A migrated database that holds `READERS`, and a plain connection to it. */
export async function seededDatabase(t, dialect, serverUrl) {
  const url = await createDatabase(t, dialect, serverUrl);
  await seed(url);
  return { url, sql: await plainSql(t, url) };
}

/** Returns once the feed has delivered everything that was committed before the call. */
export async function drainFeed(authz, sql) {
  const id = randomUUID();
  assert.equal(await reads(authz, id), false);
  await sql(
    `INSERT INTO "GatewrightUserPermission" ("id", "userId", "action", "resource") VALUES ('${id}', '${id}', 'read', 'doc')`,
  );
  await untilReads(authz, id, true);
}

export const loadCount = (authz) =>
  Object.values(authz.cache.stats()).reduce((sum, shelf) => sum + shelf.loads, 0);

/** Proves that the answer is `expected` and comes from the cache, so that a later change must be an invalidation. */
export async function assertCached(authz, id, expected, organizationId) {
  await until(`the answer for ${id} is cached`, async () => {
    const before = loadCount(authz);
    assert.equal(await reads(authz, id, organizationId), expected);
    return loadCount(authz) === before;
  });
}

export async function assertLost(authz, reason) {
  const { healthy, changeFeed } = await authz.healthCheck();
  assert.deepEqual([healthy, changeFeed.state], [false, 'lost']);
  assert.match(changeFeed.reason, reason);
}
