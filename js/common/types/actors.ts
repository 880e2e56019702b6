import type { Actor, CapabilityCatalogShape, CapabilityOfCatalog } from './capabilities.js';
import type { ActionName, Catalog, IfSchema, ResourceName } from './catalog.js';
import type { Id, MaybeSession } from './checks.js';

export interface ActorOptions {
  organizationId?: Id | null | undefined;
}

type CapabilityName<K extends Catalog> = {
  [R in ResourceName<K>]: `${R}.${ActionName<K, R>}`;
}[ResourceName<K>];

export interface Actors<K extends Catalog = Catalog> {
  /** With a schema: every action of every type. Those of `tenant` types are held only in an organization. */
  actor(
    session: MaybeSession,
    ...options: IfSchema<K, [options?: ActorOptions], [catalog: never]>
  ): Promise<Actor<CapabilityName<K>>>;
  /** Plain JSON for `gatewright/pbac` policies. A capability is held when its check passes whatever the attributes. */
  actor<C extends CapabilityCatalogShape>(
    session: MaybeSession,
    catalog: C,
    options?: ActorOptions,
  ): Promise<Actor<CapabilityOfCatalog<C>>>;
}
