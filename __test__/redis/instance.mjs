// An instance with a Redis cache on an adapter that reads a JSON file. It also serves as a peer process.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { initAuthz } from 'gatewright';
import { createRedisCache } from 'gatewright/redis';

const require = createRequire(import.meta.url);

/** Neither connects. Each is loaded only when used, since peers start often. */
export const CLIENTS = {
  redis: (url) => require('redis').createClient({ url }),
  ioredis: (url) => new (require('ioredis').Redis)(url, { lazyConnect: true }),
};

/** Trust that outlasts any test, so that a denial is the work of the bus and not of a timeout. */
const PATIENT = { pollIntervalMs: 50, maxSilenceMs: 3_600_000 };

export function createInstance({
  file,
  url,
  namespace,
  client,
  timeoutMs = 30_000,
  afterRead,
  wrap,
  ...config
}) {
  const rules = () => JSON.parse(fs.readFileSync(file, 'utf8'));
  const asked = [];
  const errors = [];
  const db = {
    async getUserPermissions(userId, organizationId) {
      const name = organizationId === undefined ? userId : `${userId} in ${organizationId}`;
      asked.push(name);
      const permissions = rules().users[name] ?? [];
      await afterRead?.();
      return permissions;
    },
    getUserRoleNames: () => [],
    getPoliciesForContext: () => rules().policies ?? [],
  };
  const cache = createRedisCache(CLIENTS[client](url), { namespace, timeoutMs });
  const authz = initAuthz({ db, sharedCache: wrap?.(cache) ?? cache, changeFeed: PATIENT, ...config });
  authz.registerHooks({ onError: (error) => errors.push(error.message) });
  const { permissions, policies, clear } = authz.cache;
  return {
    ...authz,
    ...permissions,
    clearPermissions: permissions.clear,
    clearPolicies: policies.clear,
    clear,
    asked: () => asked,
    errors: () => errors,
  };
}

export default createInstance;
