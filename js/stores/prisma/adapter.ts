import { assertOptions, invalidAt } from '../../common/input.js';
import type { AuthzAdapter, PolicyRecord } from '../../common/types/config.js';
import type { PermissionInput } from '../../common/types/rules.js';
import { type PrismaAdapterOptions, type Question, readStanding, type Standing } from './grants.js';
import { checkClient, inSnapshot, type PrismaClientLike, readPolicies } from './tables.js';

export interface PrismaAdapter extends AuthzAdapter {
  getUserPermissions(userId: string, organizationId?: string): Promise<Set<PermissionInput>>;
  getPoliciesForContext(
    action: string,
    resourceType: string,
    organizationId?: string,
  ): Promise<PolicyRecord[]>;
  getUserRoleNames(userId: string, organizationId?: string): Promise<string[]>;
}

/** A read-only store for `initAuthz({ db })` that reads through the app's Prisma client. */
export function createPrismaAdapter(
  prisma: PrismaClientLike,
  options: PrismaAdapterOptions = {},
): PrismaAdapter {
  checkClient(prisma);
  assertOptions(['options'], options, ['isolationLevel', 'acceptLateExpiry']);
  if (![undefined, 'strict', 'hybrid', 'shared'].includes(options.isolationLevel)) {
    throw invalidAt(['options', 'isolationLevel'], 'must be "strict", "hybrid" or "shared"');
  }
  if (![undefined, true, false].includes(options.acceptLateExpiry)) {
    throw invalidAt(['options', 'acceptLateExpiry'], 'must be true or false');
  }

  // Permissions and role names are asked for together, and share a read. One that has begun is never shared:
  // it may predate an invalidation.
  const waiting = new Map<string, { question: Question; answer: Promise<Standing> }>();
  const standing = (userId: string, organizationId: string | undefined, withPermissions: boolean) => {
    const key = JSON.stringify([userId, organizationId]);
    const question = { userId, organizationId: organizationId ?? undefined, withPermissions };
    const start = () => {
      waiting.delete(key);
      return inSnapshot(prisma, (client) => readStanding(client, question, options));
    };
    const read = waiting.get(key) ?? { question, answer: Promise.resolve().then(start) };
    read.question.withPermissions ||= withPermissions;
    waiting.set(key, read);
    return read.answer;
  };

  return {
    getUserPermissions: async (userId, organizationId) =>
      (await standing(userId, organizationId, true)).permissions,
    getUserRoleNames: async (userId, organizationId) =>
      (await standing(userId, organizationId, false)).roleNames,
    async getPoliciesForContext(action, resourceType, organizationId) {
      const policies = await readPolicies(prisma, organizationId ?? undefined);
      return policies
        .filter(({ actions, resources }) => mayMatch(actions, action) && mayMatch(resources, resourceType))
        .sort((a, b) => (b.priority ?? 0) - (a.priority ?? 0));
    },
  };
}

/** Leaves patterns, and whatever is not a list of text, for the engine to judge. */
function mayMatch(targets: unknown, name: string): boolean {
  if (!Array.isArray(targets) || targets.length === 0) return true;
  return targets.some((target) => typeof target !== 'string' || target === name || target.includes('*'));
}
