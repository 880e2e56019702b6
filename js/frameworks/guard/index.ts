import type { GuardHost, Guards, RequirePermission, RouteProtection } from '../../common/types/guards.js';
import { requirePermission, requireRole } from './require.js';
import { createRequestGuards } from './route.js';

export function createGuards(host: GuardHost): Guards & RouteProtection {
  const guards: Omit<Guards, 'withAuthorization'> = {
    requirePermission: ((...args: unknown[]) => requirePermission(host, ...args)) as RequirePermission,
    requireRole: (role, options) => requireRole(host, role, options),
  };
  return { ...guards, ...createRequestGuards(host, guards) } as Guards & RouteProtection;
}
