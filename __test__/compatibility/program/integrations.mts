import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import type { AuthzAdapter, SharedCache, SharedCacheConnection, SharedCacheListener } from 'gatewright';
import { createSessionCallback } from 'gatewright/nextjs';
import {
  LIMITS,
  PolicyFileError,
  parsePolicyFile,
  readPolicyFile,
  stringifyPolicyFile,
} from 'gatewright/policy-file';
import type { FileFault } from 'gatewright/policy-file';
import { createPrismaAdapter, toPrisma } from 'gatewright/prisma';
import type {
  FilterPlan,
  PrismaAdapter,
  PrismaAdapterOptions,
  PrismaClientLike,
  PrismaOptions,
} from 'gatewright/prisma';
import { createRedisCache } from 'gatewright/redis';
import type {
  RedisCacheOptions,
  RedisClient,
  SharedCache as RedisCache,
  SharedCacheConnection as RedisConnection,
  SharedCacheListener as RedisListener,
} from 'gatewright/redis';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { ann, has, holding, open } from './support.mjs';

export function policyFiles(file: string) {
  const document = readPolicyFile(file);
  assert.equal(document.roles?.length, 7);
  assert.deepEqual(parsePolicyFile(stringifyPolicyFile(document)), document);
  for (const format of ['yaml', 'json'] as const)
    assert.deepEqual(
      parsePolicyFile(Buffer.from(stringifyPolicyFile(document, format)), `rules.${format}`),
      document,
    );
  assert.throws(
    () => parsePolicyFile('unknown: []', 'bad.yaml'),
    (error) => {
      assert.ok(error instanceof PolicyFileError);
      has<FileFault>(error.issues[0], { file: 'bad.yaml', line: 1, column: 1 });
      has(new PolicyFileError(error.issues), { code: 'VALIDATION', issues: error.issues });
      return true;
    },
  );
  const { bytes, tokens, aliasExpansion, depth } = LIMITS;
  assert.ok(bytes >= 32 * 2 ** 20 && tokens >= 5e6 && aliasExpansion >= 5e6 && depth >= 300);
}

type Roles = { fields: object; findMany(query: { where: object }): Promise<{ name: string }[]> };

/** `client` is on a copy of the PostgreSQL sample. */
export async function prisma(t: TestContext, client: PrismaClientLike & { role: Roles }) {
  const options: PrismaAdapterOptions = { isolationLevel: 'hybrid', acceptLateExpiry: true };
  const db: PrismaAdapter = createPrismaAdapter(client, options);
  assert.deepEqual(await db.getUserRoleNames('u2', 'acme'), ['author']);
  assert.equal((await db.getUserPermissions('u2', 'acme')).size, 1);
  has((await db.getPoliciesForContext('update', 'invoice', 'acme'))[0], { name: 'frozen' });
  assert.equal(await open(t, { db }).authorize({ user: { id: 'u4' } }, 'export', 'report'), true);
  const { user } = await createSessionCallback(client)({
    session: { expires: '2099-01-01' },
    token: { sub: 'u4' },
  });
  has(user, { roles: ['viewer'] });

  const authz = await holding(t, [{ action: 'read', resource: 'role', conditions: { title: 'editor' } }]);
  const plan: FilterPlan = await authz.filter(ann, 'read', 'role', { organizationId: 'acme' });
  const columns = { title: 'name', organizationId: null };
  const choices: PrismaOptions[] = [
    { model: client.role, columns, binaryCollation: ['name'] },
    { columns, required: ['name'] },
  ];
  for (const choice of choices) {
    const rows = await (client.role as Roles).findMany({ where: toPrisma(plan, choice) });
    assert.deepEqual(
      rows.map(({ name }) => name),
      ['editor'],
    );
  }
}

export async function redis(t: TestContext, url: string) {
  const clients: RedisClient[] = [createClient({ url }), new Redis(url, { lazyConnect: true })];
  for (const [index, client] of clients.entries()) {
    const options: RedisCacheOptions = { namespace: `app-${index}`, timeoutMs: 5_000 };
    const sharedCache: SharedCache = createRedisCache(client, options) satisfies RedisCache;
    assert.equal(sharedCache.timeoutMs, 5_000);

    const closing = new AbortController();
    t.after(() => closing.abort());
    const messages: string[] = [];
    const listener: SharedCacheListener = {
      onMessage: (text) => void messages.push(text),
      signal: closing.signal,
    } satisfies RedisListener;
    const connection: SharedCacheConnection = (await sharedCache.connect(listener)) satisfies RedisConnection;
    await connection.set('key', 'a', 60_000);
    assert.equal(await connection.swap('key', 'b', 60_000), 'a');
    assert.deepEqual(await connection.get(['key', 'other']), ['b', null]);
    await connection.publish('hello');
    for (let attempt = 0; attempt < 500 && messages.length === 0; attempt++) await sleep(10);
    assert.deepEqual(messages, ['hello']);

    const db: AuthzAdapter = {
      getUserPermissions: () => ['read:post'],
      getUserRoleNames: () => [],
      getPoliciesForContext: () => [],
    };
    const authz = open(t, { db, sharedCache });
    assert.equal(await authz.authorize(ann, 'read', 'post'), true);
    has((await authz.healthCheck()).changeFeed, { state: 'listening' });
  }
}
