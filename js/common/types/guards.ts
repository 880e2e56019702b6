import type { AuthzError, PermissionDeniedError, UnauthenticatedError } from '../errors.js';
import type { Checks } from './authz.js';
import type { ActionName, Catalog, FieldName, PermissionName, ResourceWith } from './catalog.js';
import type { AbacMode, CheckOptions, MaybeSession, ResourceOf } from './checks.js';
import type { AuthzConfig, Awaitable } from './config.js';

/** A value, or a function that works it out for each request. */
export type Computed<T, Args extends unknown[] = []> = T | ((...args: Args) => Awaitable<T>);

/** The session's user. `id` is the text that was checked, even where the session holds an integer. */
export interface GuardUser {
  id: string;
  [attribute: string]: unknown;
}

/** A function may give null or undefined for a record that does not exist, which is refused. */
export type GuardResource<K extends Catalog, A extends string, Args extends unknown[] = []> =
  | ResourceOf<K, ResourceWith<K, A>>
  | ((...args: Args) => Awaitable<ResourceOf<K, ResourceWith<K, A>> | null | undefined>);

export interface GuardCheckOptions<Args extends unknown[] = [], Field extends string = string> {
  abacMode?: AbacMode | undefined;
  fields?: Computed<CheckOptions<Field>['fields'], Args>;
  organizationId?: Computed<CheckOptions['organizationId'], Args>;
  context?: Computed<Readonly<Record<string, unknown>> | undefined, Args> | object;
}

/** The fields of the resources that have action `A`. */
export type GuardField<K extends Catalog, A extends string = ActionName<K>> = FieldName<
  K,
  ResourceWith<K, A>
>;

export interface GuardCheck<
  K extends Catalog = Catalog,
  A extends string = ActionName<K>,
  Args extends unknown[] = [],
> extends GuardCheckOptions<Args, GuardField<K, A>> {
  action: A;
  resource: GuardResource<K, A, Args>;
}

/** Answers to use in place of the plain 401 and 403. The guarded code never runs after one of these. */
export interface RefusalHandlers<Args extends unknown[], Answer> {
  onUnauthenticated?: ((...args: [...Args, error: UnauthenticatedError]) => Awaitable<Answer>) | undefined;
  onUnauthorized?: ((...args: [...Args, error: PermissionDeniedError]) => Awaitable<Answer>) | undefined;
}

/** The second argument of an App Router handler. */
export interface DefaultRouteContext {
  params: Promise<Record<string, string | string[] | undefined>>;
}

/** What Next.js adds to a request. Elsewhere these are absent: annotate the request as `Request` there. */
export interface NextRequestMembers {
  readonly nextUrl: URL & { basePath: string; locale: string; clone(): URL };
  readonly cookies: {
    get(name: string): { name: string; value: string } | undefined;
    getAll(): { name: string; value: string }[];
    has(name: string): boolean;
  };
}

export interface RequestGuardOptions<Args extends [Request, unknown]> extends RefusalHandlers<
  Args,
  Response
> {
  /** Used in place of the instance's `auth`. */
  session?: ((request: Args[0]) => Awaitable<MaybeSession>) | undefined;
  /** Overrides the instance's `trustProxy`. */
  trustProxy?: number | undefined;
}

export interface WithAuthorizationOptions<
  K extends Catalog = Catalog,
  A extends string = ActionName<K>,
  Req extends Request = Request,
  Context = DefaultRouteContext,
>
  extends
    GuardCheck<K, A, [request: Req, routeContext: Context]>,
    RequestGuardOptions<[request: Req, routeContext: Context]> {}

/** The route's context may be left out unless the handler asks for one of its own. Next.js checks the last form. */
export type GuardedHandler<Req, Context> = (DefaultRouteContext extends Context
  ? (request: Req) => Promise<Response>
  : unknown) &
  ((request: Req, routeContext: Context) => Promise<Response>);

type PathArgs<Req> = [request: Req & NextRequestMembers, route: { params: Record<string, string> }];

export type PathRule<K extends Catalog = Catalog, Req = Request> = {
  /** Applies the rule to these methods only. */
  methods?: readonly ('POST' | 'PUT' | 'PATCH' | 'DELETE')[] | undefined;
} & (
  | { [A in ActionName<K>]: GuardCheck<K, A, PathArgs<Req>> }[ActionName<K>]
  | ({ role: string | readonly string[] } & Pick<GuardCheckOptions<PathArgs<Req>>, 'organizationId'>)
  | { signedIn: true }
);

export interface ProtectRoutesOptions<
  K extends Catalog = Catalog,
  Req extends Request = Request,
> extends RequestGuardOptions<PathArgs<Req>> {
  /** Rules by path prefix. A request must pass every rule of every prefix that it is under. */
  routes: Readonly<Record<`/${string}`, PathRule<K, Req> | readonly PathRule<K, Req>[]>>;
}

export interface RouteProtection<K extends Catalog = Catalog> {
  /** Guards path prefixes, as Next.js's proxy. Gives the refusal, or undefined for a request that may go on. */
  protectRoutes<Req extends Request = Request>(
    options: ProtectRoutesOptions<K, Req>,
  ): (request: Req) => Promise<Response | undefined>;
}

export interface RequirePermissionOptions<
  Anonymous extends boolean = false,
  Field extends string = string,
> extends GuardCheckOptions<[], Field> {
  /** Used in place of `auth()` whenever the key is present, even if it holds `undefined`. */
  session?: MaybeSession;
  /** Lets `publicRole` admit a caller who is not signed in. The result is then null. */
  allowAnonymous?: Anonymous | undefined;
}

export interface RequireRoleOptions {
  /** Used in place of `auth()` whenever the key is present, even if it holds `undefined`. */
  session?: MaybeSession;
  organizationId?: Computed<CheckOptions['organizationId']>;
}

type Admitted<Anonymous extends boolean> = Promise<Anonymous extends true ? GuardUser | null : GuardUser>;

export interface RequirePermission<K extends Catalog = Catalog> {
  <A extends ActionName<K>, Anonymous extends boolean = false>(
    request: GuardCheck<K, A> & RequirePermissionOptions<Anonymous>,
  ): Admitted<Anonymous>;
  <A extends ActionName<K>, Anonymous extends boolean = false>(
    action: A,
    resource: GuardResource<K, A>,
    options?: RequirePermissionOptions<Anonymous, GuardField<K, A>>,
  ): Admitted<Anonymous>;
  <Anonymous extends boolean = false>(
    permission: PermissionName<K>,
    options?: RequirePermissionOptions<Anonymous, GuardField<K>>,
  ): Admitted<Anonymous>;
}

export interface Guards<K extends Catalog = Catalog> {
  /** Wraps a route handler. Answers 401, 403, or 503 when the store is down. */
  withAuthorization<A extends ActionName<K>, Req extends Request = Request, Context = DefaultRouteContext>(
    handler: (request: Req & NextRequestMembers, routeContext: Context) => Awaitable<Response>,
    options: WithAuthorizationOptions<K, A, Req & NextRequestMembers, Context>,
  ): GuardedHandler<Req, Context>;
  /** Resolves to the user, or rejects with `UnauthenticatedError` or `PermissionDeniedError`. */
  requirePermission: RequirePermission<K>;
  /** The same for a role, or for any one of a list. Inherited roles count. */
  requireRole(role: string | readonly string[], options?: RequireRoleOptions): Promise<GuardUser>;
}

export interface GuardHost {
  checks: Checks;
  auth: AuthzConfig['auth'];
  trustProxy: number;
  enforce: boolean;
  /** `false` spares the lookups of a request that is anonymous and so cannot pass. */
  hasPublicRole?: boolean;
  report(error: AuthzError): void;
}
