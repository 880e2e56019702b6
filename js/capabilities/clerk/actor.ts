import { assert } from '../pbac/assert.js';
import type {
  Actor,
  ActorOfConfig,
  ClerkPbacConfig,
  UnknownRoleEvent,
} from '../../common/types/capabilities.js';
import type { Identity } from './identity.js';

export function assertConfig(config: ClerkPbacConfig): void {
  assert(
    typeof config?.resolveCapabilities === 'function' && Array.isArray(config.roles),
    'Expected a config made by createClerkPbac().',
  );
}

export function actorOf<Config extends ClerkPbacConfig>(
  config: Config,
  { userId, orgId, orgRole }: Identity,
): ActorOfConfig<Config> {
  const { roles, roleCapabilities } = config;
  const role = orgRole !== null && roles.includes(orgRole) ? orgRole : null;
  const granted = role !== null && Object.hasOwn(roleCapabilities, role) ? roleCapabilities[role] : undefined;
  const who =
    userId === null
      ? ({ authenticated: false, userId, organization: null } as const)
      : ({ authenticated: true, userId, organization: orgId === null ? null : { id: orgId, role } } as const);
  const capabilities = config.resolveCapabilities({
    ...who,
    baseCapabilities: granted ?? [],
    roleCapabilities,
  });
  const actor: Actor = { ...who, capabilities };
  return actor as ActorOfConfig<Config>;
}

/** The callback only observes, so its failure is logged and fails no request. */
export async function reportUnknownRole(
  config: ClerkPbacConfig,
  { userId, orgId, orgRole }: Identity,
  source: UnknownRoleEvent['source'],
): Promise<void> {
  if (orgRole === null || config.roles.includes(orgRole)) return;
  try {
    await config.onUnknownRole?.({
      source,
      role: orgRole,
      organizationId: orgId,
      userId,
      roles: config.roles,
    });
  } catch (error) {
    console.error('gatewright: onUnknownRole failed.', error);
  }
}
