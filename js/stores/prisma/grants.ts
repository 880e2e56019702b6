// What counts for a user in one organization: the rules of src/decision/effective_grants.rs, over Prisma's rows.
import { LimitError, StoreError } from '../../common/errors.js';
import type { MultiTenancyConfig } from '../../common/types/config.js';
import type { Permission, PermissionInput } from '../../common/types/rules.js';
import {
  type PermissionRow,
  type PrismaClientLike,
  readHoldings,
  readLineage,
  type RoleRow,
  type Tenure,
} from './tables.js';

export interface PrismaAdapterOptions {
  /** The same as `multiTenancy.isolationLevel` in `initAuthz`. Default: `strict`. */
  isolationLevel?: MultiTenancyConfig['isolationLevel'];
  /** Counts assignments and grants that expire, though a cached user keeps them until the cache entry ends. */
  acceptLateExpiry?: boolean | undefined;
}

export interface Question {
  userId: string;
  organizationId: string | undefined;
  /** False when only the role names are wanted, as for a session. */
  withPermissions: boolean;
}

export interface Standing {
  permissions: Set<PermissionInput>;
  roleNames: string[];
}

type Reach = 'full' | 'denies' | 'none';

const INHERITANCE_DEPTH = 100;

export async function readStanding(
  prisma: PrismaClientLike,
  { userId, organizationId, withPermissions }: Question,
  { isolationLevel = 'strict', acceptLateExpiry }: PrismaAdapterOptions,
): Promise<Standing> {
  const { assignments, grants } = await readHoldings(prisma, userId);
  const now = Date.now();
  const reachOf = (tenure: Tenure): Reach => {
    const held = tenure.organizationId || undefined;
    const end = tenure.expiresAt?.getTime() ?? Infinity;
    // Prisma reads both of PostgreSQL's infinities so. Taking it for either could drop a deny or keep an allow.
    if (Number.isNaN(end))
      throw new StoreError(
        `User ${JSON.stringify(userId)} holds a role or grant whose expiresAt is not a date.`,
      );
    if (end <= now) return 'none';
    if (held === organizationId) return 'full';
    if (organizationId === undefined) return 'none';
    if (held === undefined) return isolationLevel === 'strict' ? 'denies' : 'full';
    return isolationLevel === 'shared' ? 'full' : 'none';
  };
  const counts = (tenure: Tenure) => reachOf(tenure) !== 'none';
  if (
    withPermissions &&
    !acceptLateExpiry &&
    [...assignments, ...grants].some((held) => held.expiresAt && counts(held))
  ) {
    throw new StoreError(
      `User ${JSON.stringify(userId)} holds a role or grant that expires, and an adapter's answer is cached past ` +
        `that moment. Give initAuthz the database URL instead, or pass acceptLateExpiry to createPrismaAdapter.`,
    );
  }

  const roles = await readLineage(
    prisma,
    assignments.filter(counts).map(({ roleId }) => roleId),
    withPermissions,
  );
  const heldWith = (reach: Reach) =>
    heldRoles(
      assignments.filter((held) => reachOf(held) === reach),
      roles,
    );
  const rowsWith = (reach: Reach) => [
    ...heldWith(reach).flatMap(({ permissions }) => permissions),
    ...grants.filter((grant) => reachOf(grant) === reach),
  ];
  const counted = [...rowsWith('full'), ...rowsWith('denies').filter(({ action }) => action.startsWith('!'))];
  return {
    permissions: new Set(counted.map(toPermission)),
    roleNames: [...new Set(heldWith('full').map(({ name }) => name))].sort(),
  };
}

/** An inactive role, or one of another organization, counts for nothing and passes nothing on. */
function heldRoles(assignments: (Tenure & { roleId: string })[], roles: Map<string, RoleRow>): RoleRow[] {
  const held = new Set<RoleRow>();
  const queue = assignments.map(({ roleId, organizationId }) => ({
    roleId,
    scope: organizationId,
    depth: 1,
  }));
  for (const { roleId, scope, depth } of queue) {
    const role = roles.get(roleId);
    if (!role?.active || held.has(role) || (role.organizationId && role.organizationId !== scope)) continue;
    if (depth > INHERITANCE_DEPTH) {
      throw new LimitError(
        `Role ${JSON.stringify(role.name)} is inherited through more than ${INHERITANCE_DEPTH} roles.`,
      );
    }
    held.add(role);
    queue.push(...role.parentIds.map((id) => ({ roleId: id, scope: role.organizationId, depth: depth + 1 })));
  }
  return [...held];
}

function toPermission({
  roleId,
  action,
  resource,
  fields,
  conditions,
  scope,
}: PermissionRow): PermissionInput {
  if (fields == null && conditions == null && scope == null) {
    return action.includes(':') ? { action, resource } : `${action}:${resource}`;
  }
  // To the engine an adapter's permissions belong to no role, so the role's id is filled in here.
  const withRole = (_key: string, value: unknown) =>
    value === '$CURRENT_ROLE' && roleId !== undefined ? roleId.replace(/^\$/, '_$$') : value;
  return {
    action,
    resource,
    fields: parse(fields),
    conditions: parse(conditions, withRole),
    scope,
  } as Permission;
}

/** Text that is not JSON goes on as it is, and the engine treats the rule as broken. */
function parse(json: string | null | undefined, revive?: (key: string, value: unknown) => unknown): unknown {
  try {
    return JSON.parse(json ?? 'null', revive);
  } catch {
    return json;
  }
}
