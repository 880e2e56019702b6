import type { ActionName, Catalog } from '../../common/types/catalog.js';
import type { MaybeSession } from '../../common/types/checks.js';
import type { Awaitable } from '../../common/types/config.js';
import type * as G from '../../common/types/guards.js';
import { assertInstance } from '../guard/arguments.js';

interface RouteRequest extends Request, G.NextRequestMembers {}

/** As the type of that name in `gatewright`, for Next.js's requests. */
export type WithAuthorizationOptions<
  K extends Catalog = Catalog,
  A extends string = ActionName<K>,
  Req extends Request = RouteRequest,
  Context = G.DefaultRouteContext,
> = G.WithAuthorizationOptions<K, A, Req, Context>;

/** A method's type, so that a function of Next.js's own `NextRequest` fits. */
export type GetSessionFn = { get(request: RouteRequest): Awaitable<MaybeSession> }['get'];

/** A `withAuthorization` that finds the session in the request, and not by the instance's `auth`. */
export function createWithAuthorization<K extends Catalog = Catalog>(
  authz: G.Guards<K>,
  getSession: GetSessionFn,
): G.Guards<K>['withAuthorization'] {
  assertInstance('createWithAuthorization', authz);
  return (handler, options) => authz.withAuthorization(handler, { session: getSession, ...options });
}
