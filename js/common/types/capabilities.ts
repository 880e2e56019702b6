export type Capability = `${string}.${string}`;

/** Each resource with its actions. */
export type CapabilityDefinition = Record<string, readonly string[]>;

export type CapabilityCatalogShape = Record<string, Record<string, Capability>>;

export type CapabilityCatalog<Definition extends CapabilityDefinition> = {
  readonly [R in keyof Definition]: { readonly [A in Definition[R][number]]: `${R & string}.${A}` };
};

export type CapabilityOfCatalog<Catalog extends CapabilityCatalogShape> = {
  [R in keyof Catalog]: Catalog[R][keyof Catalog[R]];
}[keyof Catalog];

export interface ActorOrganization<Role extends string = string> {
  id: string;
  role: Role | null;
}

/** Who is asking, as plain JSON. */
export type Actor<C extends Capability = Capability, Role extends string = string> =
  | { authenticated: false; userId: null; organization: null; capabilities: readonly C[] }
  | {
      authenticated: true;
      userId: string;
      organization: ActorOrganization<Role> | null;
      capabilities: readonly C[];
    };

export type ActorState<A> =
  | { status: 'pending'; isPending: true; isReady: false; actor: null }
  | { status: 'ready'; isPending: false; isReady: true; actor: A };

export type RoleCapabilitiesMap<Role extends string, C extends Capability> = {
  readonly [R in Role]?: readonly C[];
};

export interface ResolveCapabilitiesInput<C extends Capability = Capability, Role extends string = string> {
  authenticated: boolean;
  userId: string | null;
  /** A role that is not in `roles` is already null here. */
  organization: ActorOrganization<Role> | null;
  baseCapabilities: readonly C[];
  roleCapabilities: RoleCapabilitiesMap<Role, C>;
}

export interface UnknownRoleEvent<Role extends string = string> {
  source: 'server' | 'client';
  role: string;
  organizationId: string | null;
  userId: string | null;
  roles: readonly Role[];
}

// The callbacks are methods so that a config with narrow types still extends the default one.
export interface ClerkPbacConfig<
  C extends Capability = Capability,
  Roles extends readonly string[] = readonly string[],
  Catalog extends CapabilityCatalogShape = CapabilityCatalogShape,
> {
  readonly capabilities: Catalog;
  readonly roles: Roles;
  readonly roleCapabilities: RoleCapabilitiesMap<Roles[number], C>;
  onUnknownRole?(event: UnknownRoleEvent<Roles[number]>): void;
  resolveCapabilities(input: ResolveCapabilitiesInput<C, Roles[number]>): readonly C[];
}

export interface ClerkPbacOptions<Catalog extends CapabilityCatalogShape, Roles extends readonly string[]> {
  capabilities: Catalog;
  /** Every organization role that the app has in Clerk. */
  roles: Roles;
  roleCapabilities: NoInfer<RoleCapabilitiesMap<Roles[number], CapabilityOfCatalog<Catalog>>>;
  onUnknownRole?: ((event: UnknownRoleEvent<Roles[number]>) => void) | undefined;
  /** Has the last word on an actor's capabilities, an anonymous actor's too. */
  resolveCapabilities?:
    | ((
        input: ResolveCapabilitiesInput<CapabilityOfCatalog<Catalog>, Roles[number]>,
      ) => readonly CapabilityOfCatalog<Catalog>[])
    | undefined;
}

export type CapabilityOfConfig<Config extends ClerkPbacConfig> = CapabilityOfCatalog<Config['capabilities']>;

export type RoleOfConfig<Config extends ClerkPbacConfig> = Config['roles'][number];

export type ActorOfConfig<Config extends ClerkPbacConfig> = Actor<
  CapabilityOfConfig<Config>,
  RoleOfConfig<Config>
>;

export type AllowedAuthorizationDecision<Access = unknown> = { kind: 'allowed'; access: Access };

export type AuthorizationDecision<Access = unknown, Reason extends object = object> =
  AllowedAuthorizationDecision<Access> | { kind: 'denied'; reasons: readonly Reason[] };

export type Predicate<Input> = (input: Input) => boolean;

/** Returns the reasons to refuse. None means that it passes. */
export type Guard<Input, Reason extends object = object> = (input: Input) => readonly Reason[];

export type Policy<Input, Access = unknown, Reason extends object = object> = (
  input: Input,
) => AuthorizationDecision<Access, Reason>;

export type Rule<Input, Access = unknown, Reason extends object = object> = Policy<Input, Access, Reason>;

type ResultOf<F> = F extends (...args: never[]) => infer Result ? Result : never;
type AccessIn<Decision> = Decision extends { kind: 'allowed'; access: infer Access } ? Access : never;
type ReasonIn<Decision> = Decision extends { reasons: readonly (infer Reason extends object)[] }
  ? Reason
  : never;

export type AccessOfPolicy<P> = AccessIn<ResultOf<P>>;

export type ReasonOfPolicy<P> = ReasonIn<ResultOf<P>>;
