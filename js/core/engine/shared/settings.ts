import { ValidationError } from '../../../common/errors.js';
import type { SharedCache } from '../../../common/types/shared-cache.js';
import type { EngineOptions } from '../../config.js';
import { integerOf, isObject } from '../../../common/input.js';

export interface SharedSettings {
  cache: SharedCache;
  timeoutMs: number;
  pollIntervalMs: number;
  maxSilenceMs: number;
  /** The second level's part of each TTL. */
  ttlMs: { permissions: number; policies: number };
}

export function readSharedCache(given: unknown, engine: EngineOptions): SharedSettings | null {
  if (given === undefined) return null;
  if (!isObject(given) || typeof given.connect !== 'function' || 'duplicate' in given) {
    throw new ValidationError(
      'sharedCache must be a SharedCache. Wrap a Redis client in createRedisCache() from gatewright/redis.',
    );
  }
  if (engine.url !== null) {
    throw new ValidationError(
      'sharedCache needs an adapter as db. With a database URL, the change feed keeps instances in step.',
    );
  }
  if (engine.changeFeed === null) {
    throw new ValidationError(
      'sharedCache cannot run with changeFeed.enabled: false. The feed is what watches it.',
    );
  }
  const half = (ttlMs: number): number => Math.floor(ttlMs / 2);
  return {
    cache: given as unknown as SharedCache,
    timeoutMs: integerOf('sharedCache.timeoutMs', given.timeoutMs, 1, 60_000) ?? 500,
    ...engine.changeFeed,
    ttlMs: { permissions: half(engine.permissions.ttlMs), policies: half(engine.policies.ttlMs) },
  };
}

/** What the second level leaves to the first: the rest of each TTL, and the adapter's whole time after its own. */
export function firstLevelOptions(
  options: EngineOptions,
  { ttlMs, timeoutMs }: SharedSettings,
): EngineOptions {
  const { pool, permissions, policies } = options;
  return {
    ...options,
    pool: { ...pool, queryTimeoutMs: pool.queryTimeoutMs + timeoutMs },
    permissions: { ...permissions, ttlMs: permissions.ttlMs - ttlMs.permissions },
    policies: { ...policies, ttlMs: policies.ttlMs - ttlMs.policies },
  };
}
