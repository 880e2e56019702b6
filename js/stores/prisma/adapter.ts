import { callAddon } from '../../common/addon.js';
import { StoreError } from '../../common/errors.js';
import { assertOptions, flagOf, oneOf } from '../../common/input.js';
import { ISOLATION_LEVELS, type IsolationLevel, TAKES_LEVEL } from '../../common/modes.js';
import type { AuthzAdapter, PolicyRecord } from '../../common/types/config.js';
import type { PermissionInput } from '../../common/types/rules.js';
import {
  checkClient,
  inSnapshot,
  type PrismaClientLike,
  readGrants,
  readLineage,
  readPolicies,
  type GrantScope,
} from './tables.js';

export interface PrismaAdapterOptions {
  /** For your own calls of the adapter's methods. Under `initAuthz`, the instance's level decides. Default: `strict`. */
  isolationLevel?: IsolationLevel | undefined;
  /** Counts assignments and grants that expire, though a cached user keeps them until the cache entry ends. */
  acceptLateExpiry?: boolean | undefined;
}

export interface PrismaAdapter extends AuthzAdapter {
  getUserPermissions(userId: string, organizationId?: string): Promise<Set<PermissionInput>>;
  getPoliciesForContext(
    action: string,
    resourceType: string,
    organizationId?: string,
  ): Promise<PolicyRecord[]>;
  getUserRoleNames(userId: string, organizationId?: string): Promise<string[]>;
}

interface UserQuery {
  userId: string;
  organizationId: string | undefined;
  isolationLevel: IsolationLevel;
  /** False when only the role names are wanted, as for a session. */
  withPermissions: boolean;
}

/** As in src/store/adapter/rows.rs. */
interface ResolvedRows {
  missingRoles: string[];
  expires: boolean;
  permissions: PermissionInput[];
  roleNames: string[];
}

/** A read-only store for `initAuthz({ db })` that reads through the app's Prisma client. */
export function createPrismaAdapter(
  prisma: PrismaClientLike,
  options: PrismaAdapterOptions = {},
): PrismaAdapter {
  checkClient(prisma);
  assertOptions(['options'], options, ['isolationLevel', 'acceptLateExpiry']);
  const ownLevel = oneOf('options.isolationLevel', options.isolationLevel, ISOLATION_LEVELS, 'strict');
  const acceptLateExpiry = flagOf('options.acceptLateExpiry', options.acceptLateExpiry, false);

  // Permissions and role names are asked for together, and share a read. One that has begun is never shared:
  // it may predate an invalidation.
  const waiting = new Map<string, { query: UserQuery; answer: Promise<ResolvedRows> }>();
  function load(query: UserQuery): Promise<ResolvedRows> {
    const key = JSON.stringify([query.userId, query.organizationId, query.isolationLevel]);
    const start = () => {
      waiting.delete(key);
      return inSnapshot(prisma, (client) => readUser(client, query));
    };
    const read = waiting.get(key) ?? { query, answer: Promise.resolve().then(start) };
    read.query.withPermissions ||= query.withPermissions;
    waiting.set(key, read);
    return read.answer;
  }

  /** A method that the engine calls with its own level. */
  function method<T>(withPermissions: boolean, pick: (rows: ResolvedRows, userId: string) => T) {
    const call = async (userId: string, organizationId?: string, level?: unknown): Promise<T> => {
      const isolationLevel = ISOLATION_LEVELS.find((known) => known === level) ?? ownLevel;
      const query = { userId, organizationId: organizationId ?? undefined, isolationLevel, withPermissions };
      return pick(await load(query), userId);
    };
    return Object.assign(call, { [TAKES_LEVEL]: true });
  }

  return {
    getUserPermissions: method(true, ({ permissions, expires }, userId) => {
      if (!expires || acceptLateExpiry) return new Set(permissions);
      throw new StoreError(
        `User ${JSON.stringify(userId)} holds a role or grant that expires, and an adapter's answer is cached past ` +
          `that moment. Give initAuthz the database URL instead, or pass acceptLateExpiry to createPrismaAdapter.`,
      );
    }),
    getUserRoleNames: method(false, ({ roleNames }) => roleNames),
    async getPoliciesForContext(action, resourceType, organizationId) {
      const policies = await readPolicies(prisma, organizationId ?? undefined);
      return policies
        .filter(({ actions, resources }) => mayMatch(actions, action) && mayMatch(resources, resourceType))
        .sort((a, b) => (b.priority ?? 0) - (a.priority ?? 0));
    },
  };
}

/** Reads the rows, and leaves to the engine which of them count. */
async function readUser(prisma: PrismaClientLike, query: UserQuery): Promise<ResolvedRows> {
  const { assignments, grants } = await readGrants(prisma, query.userId);
  // The five plain models leave nothing to resolve here, so a session callback works without the addon, as on the Edge.
  if (!prisma.gatewrightRole && !query.withPermissions && query.organizationId === undefined) {
    const ids = assignments.map(({ roleId }) => roleId);
    const roleNames = Array.from((await readLineage(prisma, ids, false)).values(), ({ name }) => name).sort();
    return { missingRoles: [], expires: false, permissions: [], roleNames };
  }
  const inMilliseconds = (row: GrantScope): object => {
    const expiresAt = row.expiresAt?.getTime();
    if (!Number.isNaN(expiresAt)) return { ...row, userId: undefined, expiresAt };
    // Prisma reads both of PostgreSQL's infinities so. Taking it for either could drop a deny or keep an allow.
    throw new StoreError(
      `User ${JSON.stringify(query.userId)} holds a role or grant whose expiresAt is not a date.`,
    );
  };
  const rows = {
    ...query,
    now: Date.now(),
    assignments: assignments.map(inMilliseconds),
    grants: grants.map(inMilliseconds),
  };
  const resolve = (roles?: object): ResolvedRows =>
    JSON.parse(callAddon((addon) => addon.resolveRows(JSON.stringify({ ...rows, roles })))) as ResolvedRows;
  const { missingRoles } = resolve();
  return resolve(Object.fromEntries(await readLineage(prisma, missingRoles, query.withPermissions)));
}

/** Leaves patterns, and whatever is not a list of text, for the engine to judge. */
function mayMatch(targets: unknown, name: string): boolean {
  if (!Array.isArray(targets) || targets.length === 0) return true;
  return targets.some((target) => typeof target !== 'string' || target === name || target.includes('*'));
}
