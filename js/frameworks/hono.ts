import type { Context, Env, ErrorHandler, MiddlewareHandler } from 'hono';
import type { AuthzError } from '../common/errors.js';
import type { Catalog } from '../common/types/catalog.js';
import type { MaybeSession } from '../common/types/checks.js';
import type { Awaitable } from '../common/types/config.js';
import type { Guards, GuardUser, RefusalHandlers } from '../common/types/guards.js';
import { assertProxyCount, forwardedAddress } from './guard/address.js';
import { createMiddleware } from './guard/middleware.js';
import { customAnswer, hasHttpAnswer, isRefusal, REFUSAL_HEADERS } from './guard/refusal.js';
import type { PermissionGuard, RoleOptions } from './guard/types.js';

/** The environment of an app that declares none. The user is null for an anonymous caller who may pass. */
export interface GuardEnv {
  Variables: { user: GuardUser | null };
}

type Args<E extends Env> = [c: Context<E>];

export type HonoRefusalHandlers<E extends Env = GuardEnv> = RefusalHandlers<Args<E>, Response>;

export interface HonoGuardsOptions<E extends Env = GuardEnv> extends HonoRefusalHandlers<E> {
  /** Default: `{ user: c.get('user') }`. Annotate `c` to give every guard the app's environment. */
  session?: ((c: Context<E>) => Awaitable<MaybeSession>) | undefined;
  /** How many proxies append to `x-forwarded-for`. Default: 0, for the address of the socket. */
  trustProxy?: number | undefined;
}

export interface HonoGuards<K extends Catalog = Catalog, E extends Env = GuardEnv> {
  requirePermission: PermissionGuard<K, Args<E>, HonoRefusalHandlers<E>, MiddlewareHandler<E>>;
  /** Passes with the role, or with any one of a list. */
  requireRole(
    role: string | readonly string[],
    options?: RoleOptions<Args<E>> & HonoRefusalHandlers<E>,
  ): MiddlewareHandler<E>;
  /** For `app.onError`. It answers the Gatewright errors that handlers throw, and others as Hono does. */
  errorHandler: ErrorHandler;
}

/** What the servers of Node, Deno and Bun hand to `app.fetch`, in that order. */
interface Connection {
  incoming?: { socket?: { remoteAddress?: string } };
  remoteAddr?: { hostname?: string };
  requestIP?(request: Request): { address: string } | null;
}

function socketAddress(c: Context): string | undefined {
  const from: Connection | undefined = c.env?.server ?? c.env;
  return (
    from?.incoming?.socket?.remoteAddress ??
    from?.remoteAddr?.hostname ??
    from?.requestIP?.(c.req.raw)?.address
  );
}

async function refuse(c: Context, error: AuthzError, ownAnswer?: () => unknown): Promise<Response> {
  const { statusCode, message } = error.toHttpResponse();
  for (const [name, value] of Object.entries(REFUSAL_HEADERS)) c.header(name, value);
  return ((await ownAnswer?.()) as Response | undefined) ?? c.json({ error: message }, statusCode as 403);
}

export function createHonoGuards<K extends Catalog = Catalog, E extends Env = GuardEnv>(
  authz: Guards<K>,
  options: HonoGuardsOptions<E> = {},
): HonoGuards<K, E> {
  const where = 'createHonoGuards';

  const { requirePermission, requireRole } = createMiddleware<[Context], MiddlewareHandler>(
    where,
    authz,
    options,
    {
      options: ['trustProxy'],
      session: (c) => ({ user: c.get('user') }),
      callerOf: (c) => ({
        ip: hops === 0 ? socketAddress(c) : forwardedAddress(c.req.raw.headers, hops),
        userAgent: c.req.header('user-agent'),
      }),
      middleware: (gate) => async (c, next) => {
        try {
          const user = await gate.admit(c);
          c.set('user', c.get('user') ?? user);
        } catch (error) {
          if (isRefusal(error)) return refuse(c, error, gate.answerTo(error, c));
          throw error;
        }
        return next();
      },
    },
  );
  const hops = options.trustProxy ?? 0;
  assertProxyCount(where, hops);

  const errorHandler: ErrorHandler = (error, c) => {
    if (hasHttpAnswer(error)) return refuse(c, error, customAnswer<[Context], Response>(options, [c], error));
    // Hono has one error handler, and no way to pass an error on to its own.
    if ('getResponse' in error) {
      const response = error.getResponse();
      return c.newResponse(response.body, response);
    }
    console.error(error);
    return c.text('Internal Server Error', 500);
  };
  return { requirePermission, requireRole, errorHandler };
}
