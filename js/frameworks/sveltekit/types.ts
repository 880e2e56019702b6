import type { Computed, GuardCheck, RefusalHandlers } from '../../common/types/guards.js';
import type { ActionName, Catalog } from '../../common/types/catalog.js';
import type { CheckOptions, MaybeSession } from '../../common/types/checks.js';
import type { Awaitable } from '../../common/types/config.js';

/** The members that the hook reads of SvelteKit's `RequestEvent`. */
export interface KitEvent {
  request: Request;
  url: URL;
  params: Partial<Record<string, string>>;
  route: { id: string | null };
  locals?: object;
  isDataRequest: boolean;
  getClientAddress(): string;
}

/** There is no GET: a form post renders its page too, so a rule for reading must cover every method. */
export type WriteMethod = 'POST' | 'PUT' | 'PATCH' | 'DELETE';

export interface RuleScope {
  /** Applies the rule to these methods only. */
  methods?: readonly WriteMethod[] | undefined;
  /** Applies the rule to these form actions only. The unnamed one is `default`. */
  formActions?: readonly string[] | undefined;
}

export interface RoleRule<Event> {
  /** A role, or any one of a list. */
  role: string | readonly string[];
  organizationId?: Computed<CheckOptions['organizationId'], [event: Event]>;
}

export type PermissionRule<K extends Catalog, Event> = {
  [A in ActionName<K>]: GuardCheck<K, A, [event: Event]>;
}[ActionName<K>];

export type RouteRule<K extends Catalog = Catalog, Event = KitEvent> = RuleScope &
  (PermissionRule<K, Event> | RoleRule<Event> | { signedIn: true });

/** `onUnauthenticated` and `onUnauthorized` return a response, or call SvelteKit's `redirect` or `error`. */
export interface HandleOptions<K extends Catalog = Catalog, Event = KitEvent> extends RefusalHandlers<
  [event: Event],
  Response
> {
  /** Called only for a request that some rule covers. */
  session(event: Event): Awaitable<MaybeSession>;
  /** Rules by path prefix. A request must pass every rule of every prefix that it is under. */
  routes: Readonly<Record<`/${string}`, RouteRule<K, Event> | readonly RouteRule<K, Event>[]>>;
  /** `kit.paths.base`. Needed only to cover paths that have no route, such as those a later hook serves. */
  base?: string | undefined;
}

export type KitHandle<Event> = (input: {
  event: Event;
  resolve: (event: Event) => Awaitable<Response>;
}) => Promise<Response>;
