import { type AuthzAdapter, type AuthzInstance, initAuthz, type PolicyRecord } from 'gatewright';
import { createPrismaAdapter } from 'gatewright/prisma';
import { auth } from '@/auth';
import { prisma } from '@/lib/prisma';

export const { authorize, authorizeWithResult, withAuthorization, can, cache, close } = initAuthz({
  db: createPrismaAdapter(prisma),
  auth,
  cache: { ttlMs: 60_000, maxSize: 50 },
});

export const onClient: AuthzInstance = initAuthz({ db: prisma, auth, cache: { enabled: true } });

const handWritten: AuthzAdapter = {
  async getUserPermissions(userId: string): Promise<Set<string>> {
    return new Set([`open:desk-of-${userId}`]);
  },
  async getPoliciesForContext(action: string, resourceType: string): Promise<PolicyRecord[]> {
    return [{ effect: action === 'view' ? 'allow' : 'deny', resources: [resourceType], conditions: true }];
  },
  async getUserRoleNames(userId: string): Promise<string[]> {
    return [userId];
  },
};

export const onOwnAdapter = initAuthz({ db: handWritten });
