import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import type {
  AuthzAdapter,
  AuthzConfig,
  Awaitable,
  CacheConfig,
  CacheControl,
  CacheLimits,
  CacheStats,
  ChangeFeedConfig,
  CheckRequest,
  ConditionTransformer,
  Health,
  MultiTenancyConfig,
  PolicyRecord,
  PoolConfig,
  ShelfStats,
} from 'gatewright';
import { ann, has, holding, open } from './support.mjs';

export async function optionsThatTurnADecision(t: TestContext) {
  async function turns(
    config: AuthzConfig,
    request: Partial<CheckRequest>,
    to: boolean,
    base: AuthzConfig = {},
  ) {
    for (const [settings, expected] of [
      [base, !to],
      [{ ...base, ...config }, to],
    ] as const) {
      const secret = { action: '!read', resource: 'note', conditions: { secret: true } };
      const authz = await holding(t, ['read:*', '!open:door', secret], settings);
      const evening = { '===': [{ var: 'context.hour' }, 19] };
      await authz.createPolicy({ name: 'doors', effect: 'allow', actions: ['open'], conditions: true });
      await authz.createPolicy({ name: 'bars', effect: 'allow', actions: ['visit'], conditions: evening });
      await authz.createPolicy({ name: 'files', effect: 'deny', resources: ['file'], conditions: true });
      const allowed = await authz.authorize({ session: ann, action: 'read', resource: 'post', ...request });
      assert.equal(allowed, expected, JSON.stringify(settings));
    }
  }
  const at = (hour: number) => () => Date.UTC(2030, 0, 15, hour);
  const hybrid: MultiTenancyConfig = { isolationLevel: 'hybrid' };
  const foreign = { organizationId: 'acme', resource: { type: 'post', organizationId: 'globex' } };
  await turns({ abacMode: 'combined' }, { resource: 'file' }, false, { abacMode: 'fallback' });
  await turns({ abacMode: 'constraint' }, { action: 'open' }, false);
  await turns({ publicRole: 'member' }, { session: null }, true);
  await turns({ multiTenancy: hybrid }, { organizationId: 'globex' }, true);
  await turns({ multiTenancy: { isolationLevel: 'shared' } }, { organizationId: 'globex' }, true);
  await turns({ multiTenancy: { isolationLevel: 'strict', allowCrossOrganization: true } }, foreign, true);
  await turns({ policiesOverrideDeny: true }, { action: 'open', resource: 'door' }, true);
  await turns({ strictDenies: true }, { resource: 'note' }, false);
  await turns({ enforce: false }, { action: 'burn' }, true);
  await turns({ timeZone: 'Asia/Tokyo' }, { action: 'visit' }, true, { timeZone: 'UTC', clock: at(10) });
  await turns({ clock: at(19) }, { action: 'visit' }, true, { timeZone: 'UTC', clock: at(10) });
}

export async function transformers(t: TestContext) {
  const team: ConditionTransformer = {
    key: 'TEAM',
    transform: ({ user, modifier }) => `${user?.team}-${modifier}`,
  };
  const permission = { action: 'read', resource: 'post', conditions: { team: '$TEAM:eu' } };
  const authz = await holding(t, [permission], { conditionTransformers: [team] });
  assert.equal(await authz.authorize(ann, 'read', { type: 'post', attributes: { team: 'red-eu' } }), true);
}

export async function health(t: TestContext) {
  const pool: PoolConfig = { maxConnections: 1, connectTimeoutMs: 10_000, queryTimeoutMs: 10_000 };
  const changeFeed: ChangeFeedConfig = { enabled: false, pollIntervalMs: 500, maxSilenceMs: 10_000 };
  const report: Health = await open(t, { db: 'sqlite::memory:', pool, changeFeed }).healthCheck();
  has(report, { healthy: true, audit: null });
  has(report.store, { kind: 'sqlite', ok: true, schema: 'migrated', error: null });
  has(report.pool, { maxConnections: 1 });
  has(report.changeFeed, { state: 'off' });
  for (const figure of [
    report.store.latencyMs,
    report.pool?.size,
    report.pool?.idle,
    report.cache.roles.size,
  ])
    assert.equal(typeof figure, 'number');
}

export async function adaptersAndCaches(t: TestContext) {
  let reads = 0;
  const policy: PolicyRecord = {
    id: 'p',
    name: 'doors',
    effect: 'allow',
    actions: ['open'],
    resources: ['door'],
    conditions: true,
    priority: 1,
    enabled: true,
    organizationId: null,
  };
  const db: AuthzAdapter = {
    getUserPermissions: async (userId, organizationId) => new Set([`read:${userId}-${organizationId}`]),
    getUserRoleNames: (): Awaitable<string[]> => ['member'],
    getPoliciesForContext: (action, type) => (reads++, action === 'open' && type === 'door' ? [policy] : []),
  };
  const limits: CacheLimits = { ttlMs: 60_000, maxSize: 100 };
  const config: CacheConfig = { enabled: true, ...limits, permissions: limits, policies: limits };
  const authz = open(t, { db, cache: config });
  const cache: CacheControl = authz.cache;
  const ask = async () => assert.equal(await authz.authorize(ann, 'open', 'door'), true);
  await ask();
  await ask();
  const stats: CacheStats = cache.stats();
  has<ShelfStats>(stats.permissions, { size: 1, hits: 1, misses: 1, loads: 1 });
  const { invalidate, invalidateRole, clear } = cache.permissions;
  for (const forget of [() => invalidate('ann'), () => invalidateRole('member'), clear, cache.clear]) {
    const { loads } = cache.stats().permissions;
    forget();
    await ask();
    assert.equal(cache.stats().permissions.loads, loads + 1);
  }
  const before = reads;
  cache.policies.clear();
  await ask();
  assert.equal(reads, before + 1);
  assert.equal(await authz.authorize(ann, 'read', 'ann-acme', { organizationId: 'acme' }), true);
  assert.equal(await authz.hasRole(ann, 'member'), true);
}
