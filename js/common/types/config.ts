import type { Catalog } from './catalog.js';
import type { AbacMode, MaybeSession, Session } from './checks.js';
import type { AuditConfig } from './events.js';
import type { PermissionInput } from './rules.js';
import type { SchemaDefinition } from './schema.js';
import type { SharedCache } from './shared-cache.js';
import type { Sources } from './sources.js';

export type Awaitable<T> = T | PromiseLike<T>;

export interface PolicyRecord {
  id?: string | undefined;
  name?: string | undefined;
  /** Anything but `allow` is a deny. */
  effect: string;
  actions?: readonly string[] | null | undefined;
  resources?: readonly string[] | null | undefined;
  conditions: unknown;
  priority?: number | null | undefined;
  enabled?: boolean | undefined;
  organizationId?: string | null | undefined;
}

/** A read-only store of your own. It returns what counts in the given organization, global denies included. */
export interface AuthzAdapter {
  getUserPermissions(userId: string, organizationId?: string): Awaitable<Iterable<PermissionInput>>;
  getPoliciesForContext(
    action: string,
    resourceType: string,
    organizationId?: string,
  ): Awaitable<Iterable<PolicyRecord>>;
  getUserRoleNames(userId: string, organizationId?: string): Awaitable<Iterable<string>>;
}

export interface CacheLimits {
  ttlMs?: number | undefined;
  maxSize?: number | undefined;
}

export interface CacheConfig extends CacheLimits {
  enabled?: boolean | undefined;
  permissions?: CacheLimits | undefined;
  policies?: CacheLimits | undefined;
  /** Its size counts objects and their relationships. */
  relationships?: CacheLimits | undefined;
}

export interface PoolConfig {
  /** Default: the URL's `connection_limit`, else 10. */
  maxConnections?: number | undefined;
  /** Default: 5,000. */
  connectTimeoutMs?: number | undefined;
  /** For one statement or one adapter call. Default: 10,000. */
  queryTimeoutMs?: number | undefined;
}

export interface ChangeFeedConfig {
  enabled?: boolean | undefined;
  /** Default: 1,000. */
  pollIntervalMs?: number | undefined;
  /** How long the cache is trusted after the last successful poll. Default: three intervals, at least 3,000. */
  maxSilenceMs?: number | undefined;
}

export interface MultiTenancyConfig {
  isolationLevel?: 'strict' | 'hybrid' | 'shared' | undefined;
  allowCrossOrganization?: boolean | undefined;
  /** Makes a check or a filter without `organizationId` a `ValidationError`. */
  requireOrganization?: boolean | undefined;
}

export interface ConditionTransformer {
  /** The placeholder's name without its `$`. */
  key: string;
  /** Synchronous. `undefined` is an absent value. */
  transform(input: { user: Record<string, unknown> | undefined; modifier: string | undefined }): unknown;
}

export interface AuthzConfig<C extends Catalog = Catalog, S extends SchemaDefinition = SchemaDefinition> {
  /** A `postgres://`, `mysql://` or `sqlite:` URL, an adapter or a Prisma client. No key: SQLite in memory. `undefined` throws. */
  db?:
    | string
    | AuthzAdapter
    | Record<'role' | 'userRole' | 'policy', { findMany(query: never): unknown }>
    | undefined;
  /** Gives route wrappers and guards the current session. */
  auth?: (() => Awaitable<MaybeSession>) | undefined;
  /** Narrows an API key or a token: a request must also match one of these permission patterns. */
  // oxlint-disable-next-line no-explicit-any -- The app's session has members of its own.
  scopes?(session: Session & Record<string, any>): readonly string[] | undefined;
  abacMode?: AbacMode | undefined;
  cache?: CacheConfig | undefined;
  pool?: PoolConfig | undefined;
  changeFeed?: ChangeFeedConfig | undefined;
  /** With an adapter: a second cache level, and invalidations that reach every process. See `gatewright/redis`. */
  sharedCache?: SharedCache | undefined;
  /** An IANA name, for `context.hour`. Default: the process's. */
  timeZone?: string | undefined;
  /** Epoch milliseconds, for expiry, `$CURRENT_DATE` and `context`. Meant for tests: checks are slower with it. */
  clock?: (() => number) | undefined;
  /** The id or name of the global role that decides for callers who are not signed in. */
  publicRole?: string | undefined;
  multiTenancy?: MultiTenancyConfig | undefined;
  policiesOverrideDeny?: boolean | undefined;
  strictDenies?: boolean | undefined;
  /** `false` allows everything and audits what would have been decided. */
  enforce?: boolean | undefined;
  conditionTransformers?: readonly ConditionTransformer[] | undefined;
  audit?: boolean | AuditConfig | undefined;
  /** Makes a misspelt action or resource a compile error. */
  catalog?: C | undefined;
  /** The app's data, from `defineSchema`. Rules and checks are held to it. */
  schema?: S | undefined;
  /** Tables of the app whose rows count as assignments or relationships. */
  sources?: Sources | undefined;
  /** How many proxies in front of the app append to `x-forwarded-for`. Default: 1. */
  trustProxy?: number | undefined;
}
