import type { ErrorRequestHandler, NextFunction, Request, RequestHandler, Response } from 'express';
import { AuthzError } from '../common/errors.js';
import { type AnyCheck, assertInstance, readPermissionArguments, readRoles } from './guard/arguments.js';
import { assertFunctions, assertOptions } from '../common/input.js';
import {
  REFUSAL_HEADERS,
  REFUSAL_OPTIONS,
  assertRefusalHandlers,
  customAnswer,
  hasHttpAnswer,
  isRefusal,
} from './guard/refusal.js';
import { bind, requestFor } from './guard/request.js';
import type {
  Computed,
  GuardCheck,
  GuardCheckOptions,
  GuardResource,
  GuardUser,
  Guards,
  RefusalHandlers,
} from '../common/types/guards.js';
import type { ActionName, Catalog, PermissionName } from '../common/types/catalog.js';
import type { CheckOptions, MaybeSession } from '../common/types/checks.js';
import type { Awaitable } from '../common/types/config.js';

type Params = Record<string, string>;
type Args<P> = [req: Request<P>, res: Response];

/** A handler here must answer the request itself. */
export type ExpressRefusalHandlers<P = Params> = RefusalHandlers<Args<P>, unknown>;

export interface ExpressGuardsOptions extends ExpressRefusalHandlers {
  /** Default: `{ user: req.user }`, which is where Passport leaves the user. */
  session?: ((req: Request, res: Response) => Awaitable<MaybeSession>) | undefined;
}

export interface ExpressPermissionOptions<P = Params>
  extends GuardCheckOptions<Args<P>>, ExpressRefusalHandlers<P> {}

export interface ExpressRoleOptions<P = Params> extends ExpressRefusalHandlers<P> {
  organizationId?: Computed<CheckOptions['organizationId'], Args<P>>;
}

export interface ExpressRequirePermission<K extends Catalog = Catalog> {
  <A extends ActionName<K>, P = Params>(
    request: GuardCheck<K, A, Args<P>> & ExpressRefusalHandlers<P>,
  ): RequestHandler<P>;
  <A extends ActionName<K>, P = Params>(
    action: A,
    resource: GuardResource<K, A, Args<P>>,
    options?: ExpressPermissionOptions<P>,
  ): RequestHandler<P>;
  <P = Params>(permission: PermissionName<K>, options?: ExpressPermissionOptions<P>): RequestHandler<P>;
}

export interface ExpressGuards<K extends Catalog = Catalog> {
  requirePermission: ExpressRequirePermission<K>;
  /** Passes with the role, or with any one of a list. */
  requireRole<P = Params>(
    role: string | readonly string[],
    options?: ExpressRoleOptions<P>,
  ): RequestHandler<P>;
  /** Mounted last, it answers the Gatewright errors that handlers throw. Other errors pass through. */
  errorHandler: ErrorRequestHandler;
}

type Admit = (args: Args<Params>, session: MaybeSession) => Promise<GuardUser | null>;

const passportSession = (req: Request): MaybeSession => ({ user: Reflect.get(req, 'user') });

/** Express reads `next(undefined)` and `next('route')` as leave to go on. */
const asError = (thrown: unknown): object =>
  typeof thrown === 'object' && thrown !== null
    ? thrown
    : new AuthzError('A function given to a guard threw something that is no error.', 'INTERNAL', {
        cause: thrown,
      });

export function createExpressGuards<K extends Catalog = Catalog>(
  authz: Guards<K>,
  defaults: ExpressGuardsOptions = {},
): ExpressGuards<K> {
  const where = 'createExpressGuards';
  const guards = assertInstance(where, authz);
  assertOptions(where, defaults, ['session', ...REFUSAL_OPTIONS]);
  assertRefusalHandlers(where, defaults);
  const { session = passportSession } = defaults;
  assertFunctions(where, { session });

  async function refuse(
    error: AuthzError,
    own: ExpressRefusalHandlers,
    args: Args<Params>,
    next: NextFunction,
  ): Promise<void> {
    const [, res] = args;
    if (res.headersSent) return next(error);
    const { statusCode, message } = error.toHttpResponse();
    try {
      res.set(REFUSAL_HEADERS);
      const answer = customAnswer(own, args, error) ?? customAnswer(defaults, args, error);
      if (answer) await answer();
      else res.status(statusCode).json({ error: message });
    } catch (failure) {
      next(asError(failure));
    }
  }

  function middleware(name: string, own: ExpressRefusalHandlers, admit: Admit): RequestHandler<Params> {
    assertRefusalHandlers(name, own);
    return async (req, res, next) => {
      try {
        const user = await admit([req, res], await session(req, res));
        res.locals.user ??= user;
      } catch (error) {
        return isRefusal(error) ? refuse(error, own, [req, res], next) : next(asError(error));
      }
      next();
    };
  }

  function requirePermission(...given: unknown[]): RequestHandler<Params> {
    const check = readPermissionArguments<AnyCheck<Args<Params>> & ExpressRefusalHandlers>(
      given,
      REFUSAL_OPTIONS,
    );
    return middleware('requirePermission', check, (args, session) => {
      const [req] = args;
      const caller = { session, ip: req.ip, userAgent: req.get('user-agent') };
      return guards.requirePermission(requestFor(check, args, caller));
    });
  }

  function requireRole(role: unknown, options: ExpressRoleOptions = {}): RequestHandler<Params> {
    const roles = readRoles('requireRole', role);
    assertOptions('requireRole', options, ['organizationId', ...REFUSAL_OPTIONS]);
    return middleware('requireRole', options, (args, session) =>
      guards.requireRole(roles, { session, organizationId: bind(options.organizationId, args) }),
    );
  }

  const errorHandler: ErrorRequestHandler<Params> = (error, req, res, next) =>
    hasHttpAnswer(error) ? refuse(error, {}, [req, res], next) : next(error);

  return { requirePermission, requireRole, errorHandler } as ExpressGuards<K>;
}
