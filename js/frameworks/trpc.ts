import type { TRPC_ERROR_CODE_KEY, TRPCMiddlewareFunction } from '@trpc/server';
import { assertFunctions, assertOptions } from '../common/input.js';
import type { ActionName, Catalog, PermissionName } from '../common/types/catalog.js';
import type { MaybeSession } from '../common/types/checks.js';
import type { Awaitable } from '../common/types/config.js';
import type {
  GuardCheck,
  GuardResource,
  Guards,
  GuardUser,
  RefusalHandlers,
} from '../common/types/guards.js';
import { createMiddleware } from './guard/middleware.js';
import { customAnswer, hasHttpAnswer, REFUSAL_OPTIONS } from './guard/refusal.js';
import type { PermissionOptions, RoleOptions } from './guard/types.js';

/** `input` is what the `.input()` calls before the guard have parsed. */
export interface TrpcCall<Context, Input = unknown> {
  ctx: Context;
  input: Input;
  path: string;
}

type Args<Context, Input = unknown> = [call: TrpcCall<Context, Input>];

/** A handler here throws a `TRPCError` of its own. If it returns, the plain refusal stands. */
export type TrpcRefusalHandlers<Context, Input = unknown> = RefusalHandlers<Args<Context, Input>, void>;

export interface TrpcGuardsOptions<Context> extends TrpcRefusalHandlers<Context> {
  /** Default: `ctx.session`. Annotate `ctx` to give every guard the app's context. */
  session?: ((ctx: Context) => Awaitable<MaybeSession>) | undefined;
  /** Fills in `context.ip` and `context.userAgent`, which tRPC itself does not know. */
  caller?: ((ctx: Context) => { ip?: string | undefined; userAgent?: string | null | undefined }) | undefined;
}

/**
 * A type-level function to tRPC's middleware type, which each entry fills in. tRPC declares its types twice as
 * well, and infers what a middleware adds to the context only from the declaration that the app uses.
 */
export interface MiddlewareType {
  context: unknown;
  added: unknown;
  input: unknown;
  result: unknown;
}

type MiddlewareOf<M extends MiddlewareType, Context, Added, Input> = (M & {
  context: Context;
  added: Added;
  input: Input;
})['result'];

/** It adds `ctx.user`, unless the context has one. */
type TrpcGuard<M extends MiddlewareType, Context, Input, User = GuardUser | null> = MiddlewareOf<
  M,
  Context,
  'user' extends keyof Context ? object : { user: User },
  Input
>;

export interface TrpcGuards<M extends MiddlewareType, K extends Catalog, Context> {
  requirePermission: {
    <A extends ActionName<K>, Input = unknown>(
      request: GuardCheck<K, A, Args<Context, Input>> & TrpcRefusalHandlers<Context, Input>,
    ): TrpcGuard<M, Context, Input>;
    <A extends ActionName<K>, Input = unknown>(
      action: A,
      resource: GuardResource<K, A, Args<Context, Input>>,
      options?: PermissionOptions<K, A, Args<Context, Input>> & TrpcRefusalHandlers<Context, Input>,
    ): TrpcGuard<M, Context, Input>;
    <Input = unknown>(
      permission: PermissionName<K>,
      options?: PermissionOptions<K, ActionName<K>, Args<Context, Input>> &
        TrpcRefusalHandlers<Context, Input>,
    ): TrpcGuard<M, Context, Input>;
  };
  /** Passes with the role, or with any one of a list. */
  requireRole<Input = unknown>(
    role: string | readonly string[],
    options?: RoleOptions<Args<Context, Input>> & TrpcRefusalHandlers<Context, Input>,
  ): TrpcGuard<M, Context, Input, GuardUser>;
  /** Gives the Gatewright errors that a resolver throws their codes. Every guard does so too. */
  errorHandler: MiddlewareOf<M, Context, object, unknown>;
}

export type CreateTrpcGuards<M extends MiddlewareType> = <
  K extends Catalog = Catalog,
  Context = { session?: MaybeSession },
>(
  authz: Guards<K>,
  options?: TrpcGuardsOptions<Context>,
) => TrpcGuards<M, K, Context>;

const CODES: Record<number, TRPC_ERROR_CODE_KEY> = {
  400: 'BAD_REQUEST',
  401: 'UNAUTHORIZED',
  403: 'FORBIDDEN',
  404: 'NOT_FOUND',
  409: 'CONFLICT',
  413: 'PAYLOAD_TOO_LARGE',
  503: 'SERVICE_UNAVAILABLE',
};

type AnyContext = { session?: MaybeSession; user?: unknown };
type Call = TrpcCall<AnyContext>;
type Middleware = TRPCMiddlewareFunction<AnyContext, unknown, object, object, unknown>;
type Result = Awaited<ReturnType<Middleware>>;
type ErrorClass = new (options: { code: TRPC_ERROR_CODE_KEY; message: string; cause: unknown }) => Error;

/** tRPC has one `TRPCError` for `import` and another for `require`, so each entry passes its own. */
export function trpcGuardsWith<M extends MiddlewareType>(TRPCError: ErrorClass): CreateTrpcGuards<M> {
  function translated(error: unknown): unknown {
    if (!hasHttpAnswer(error)) return error;
    const { statusCode, message } = error.toHttpResponse();
    return new TRPCError({ code: CODES[statusCode] ?? 'INTERNAL_SERVER_ERROR', message, cause: error });
  }

  function createTrpcGuards(authz: unknown, options: TrpcGuardsOptions<AnyContext> = {}) {
    const where = 'createTrpcGuards';
    assertOptions(where, options, ['session', 'caller', ...REFUSAL_OPTIONS]);
    const { session = (ctx) => ctx.session, caller, ...defaults } = options;
    assertFunctions(where, { session, caller });

    /** tRPC hands back what a resolver threw as the cause of an internal error. */
    async function answered(call: Call, result: Result): Promise<Result> {
      if (result.ok || result.error.code !== 'INTERNAL_SERVER_ERROR') return result;
      const { cause } = result.error;
      if (!hasHttpAnswer(cause)) return result;
      await customAnswer(defaults, [call], cause)?.();
      throw translated(cause);
    }

    const { requirePermission, requireRole } = createMiddleware<[Call], Middleware>(where, authz, defaults, {
      session: ({ ctx }) => session(ctx),
      callerOf: ({ ctx }) => ({ ip: undefined, userAgent: undefined, ...caller?.(ctx) }),
      middleware: (gate) => async (call) => {
        const user = await gate.admit(call).catch(async (error: unknown) => {
          if (hasHttpAnswer(error)) await gate.answerTo(error, call)?.();
          throw translated(error);
        });
        return answered(call, await call.next({ ctx: { user: call.ctx.user ?? user } }));
      },
    });
    const errorHandler: Middleware = async (call) => answered(call, await call.next());
    return { requirePermission, requireRole, errorHandler };
  }
  return createTrpcGuards as CreateTrpcGuards<M>;
}
