/** What `defineCapabilities` returns: resource -> action -> `resource.action`. */
export type Catalog = Readonly<Record<string, Readonly<Record<string, string>>>>;

export type ResourceName<C extends Catalog> = keyof C & string;

/** The actions of resource `R`; for a union of resources, those of any of them. */
export type ActionName<C extends Catalog, R extends ResourceName<C> = ResourceName<C>> = R extends unknown
  ? keyof C[R] & string
  : never;

/** The resources that have action `A`. */
export type ResourceWith<C extends Catalog, A extends string> = {
  [R in ResourceName<C>]: A extends keyof C[R] ? R : never;
}[ResourceName<C>];

/** `action:resource`, or a capability `resource.action` where that has no colon to be misread by. */
export type PermissionName<C extends Catalog> = string extends keyof C
  ? string
  : {
      [R in ResourceName<C>]:
        `${ActionName<C, R>}:${R}` | Exclude<`${R}.${ActionName<C, R>}`, `${string}:${string}`>;
    }[ResourceName<C>];
