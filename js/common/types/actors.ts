import type { Actor, CapabilityCatalogShape, CapabilityOfCatalog } from './capabilities.js';
import type { Id, MaybeSession } from './checks.js';

export interface ActorOptions {
  organizationId?: Id | null | undefined;
}

export interface Actors {
  /** Plain JSON for `gatewright/pbac` policies. A capability is held when its check passes whatever the attributes. */
  actor<C extends CapabilityCatalogShape>(
    session: MaybeSession,
    catalog: C,
    options?: ActorOptions,
  ): Promise<Actor<CapabilityOfCatalog<C>>>;
}
