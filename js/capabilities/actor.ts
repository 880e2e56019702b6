import { assertOptions, isObject } from '../common/input.js';
import { signedInUser } from '../common/session.js';
import { catalogEntries, type CatalogEntry } from './pbac/catalog.js';
import type { Actor, ActorOrganization } from '../common/types/capabilities.js';
import type { ActorOptions, Actors } from '../common/types/actors.js';
import type { Checks } from '../common/types/authz.js';
import type { CheckRequest, MaybeSession } from '../common/types/checks.js';
import type { Source } from '../common/types/rules.js';

export interface ActorHost {
  checks: Checks;
  /** Whether the check passes for every resource of that type, in that organization. */
  passesAlways(request: CheckRequest): Promise<boolean>;
  /** Whether the session has scopes. */
  isNarrowed(session: MaybeSession): boolean;
  /** The types of the schema, if there is one. */
  types: ReadonlyMap<string, { actions: readonly string[]; tenant: unknown }> | undefined;
}

const entriesOf = (types: NonNullable<ActorHost['types']>): CatalogEntry[] =>
  [...types].flatMap(([resource, { actions }]) =>
    actions.map((action): CatalogEntry => ({ resource, action, capability: `${resource}.${action}` })),
  );

const isCatalog = (given: unknown): boolean => isObject(given) && Object.values(given).some(isObject);

/** Policies take `actor.organization` as proof of membership, so the user must hold something right there. */
async function membership(checks: Checks, userId: string, id: string): Promise<ActorOrganization | null> {
  const isHere = ({ source }: { source: Source }): boolean => source.organizationId === id;
  const roles = (await checks.getUserRoles(userId, id)).filter(isHere);
  if (roles.length === 0) {
    const permissions = (await checks.getUserPermissions(userId, id)).filter(isHere);
    if (permissions.every((permission) => permission.action.startsWith('!'))) return null;
  }
  const [first, second] = roles.filter((role) => !role.inherited);
  return { id, role: first && !second ? first.name : null };
}

export function createActors(host: ActorHost): Actors {
  async function actor(session: MaybeSession, second?: unknown, third?: ActorOptions): Promise<Actor> {
    const types = third === undefined && !isCatalog(second) ? host.types : undefined;
    const [options = {}] = [types ? (second as ActorOptions | undefined) : third];
    assertOptions('actor', options, ['organizationId']);
    const { organizationId } = options;
    const entries = (types ? entriesOf(types) : catalogEntries(second)).filter(
      ({ resource }) => organizationId != null || !host.types?.get(resource)?.tenant,
    );
    const user = signedInUser(session);

    const held = await Promise.all(
      entries.map(({ action, resource }) => host.passesAlways({ session, action, resource, organizationId })),
    );
    const capabilities = entries.filter((_, index) => held[index]).map((entry) => entry.capability);
    if (!user) return { authenticated: false, userId: null, organization: null, capabilities };

    const organization =
      organizationId == null ? null : await membership(host.checks, user.id, String(organizationId));
    // As with `hasRole`, a role would stand for more than the scopes allow.
    if (organization && host.isNarrowed(session)) organization.role = null;
    return { authenticated: true, userId: user.id, organization, capabilities };
  }
  return { actor: actor as Actors['actor'] };
}
