import { requirePermission, requireRole } from './require.js';
import { withAuthorization } from './route.js';
import type { GuardHost, Guards, RequirePermission } from '../../common/types/guards.js';

export type * from '../../common/types/guards.js';

export function createGuards(host: GuardHost): Guards {
  return {
    withAuthorization: (handler, options) => withAuthorization(host, handler, options),
    requirePermission: ((...args: unknown[]) => requirePermission(host, ...args)) as RequirePermission,
    requireRole: (role, options) => requireRole(host, role, options),
  };
}
