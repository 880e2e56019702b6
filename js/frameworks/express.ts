import type { ErrorRequestHandler, NextFunction, Request, RequestHandler, Response } from 'express';
import type { AuthzError } from '../common/errors.js';
import { createMiddleware } from './guard/middleware.js';
import { asError, customAnswer, hasHttpAnswer, isRefusal, REFUSAL_HEADERS } from './guard/refusal.js';
import type {
  Computed,
  GuardCheck,
  GuardCheckOptions,
  GuardField,
  GuardResource,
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

export interface ExpressPermissionOptions<P = Params, Field extends string = string>
  extends GuardCheckOptions<Args<P>, Field>, ExpressRefusalHandlers<P> {}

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
    options?: ExpressPermissionOptions<P, GuardField<K, A>>,
  ): RequestHandler<P>;
  <P = Params>(
    permission: PermissionName<K>,
    options?: ExpressPermissionOptions<P, GuardField<K>>,
  ): RequestHandler<P>;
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

async function refuse(
  error: AuthzError,
  ownAnswer: (() => unknown) | undefined,
  res: Response,
  next: NextFunction,
): Promise<void> {
  if (res.headersSent) return next(error);
  const { statusCode, message } = error.toHttpResponse();
  try {
    res.set(REFUSAL_HEADERS);
    if (ownAnswer) await ownAnswer();
    else res.status(statusCode).json({ error: message });
  } catch (failure) {
    next(asError(failure));
  }
}

export function createExpressGuards<K extends Catalog = Catalog>(
  authz: Guards<K>,
  defaults: ExpressGuardsOptions = {},
): ExpressGuards<K> {
  const { requirePermission, requireRole } = createMiddleware<Args<Params>, RequestHandler<Params>>(
    'createExpressGuards',
    authz,
    defaults,
    {
      session: (req) => ({ user: Reflect.get(req, 'user') }),
      callerOf: (req) => ({ ip: req.ip, userAgent: req.get('user-agent') }),
      middleware: (gate) => async (req, res, next) => {
        try {
          const user = await gate.admit(req, res);
          res.locals.user ??= user;
        } catch (error) {
          return isRefusal(error)
            ? refuse(error, gate.answerTo(error, req, res), res, next)
            : next(asError(error));
        }
        next();
      },
    },
  );
  const errorHandler: ErrorRequestHandler<Params> = (error, req, res, next) =>
    hasHttpAnswer(error) ? refuse(error, customAnswer(defaults, [req, res], error), res, next) : next(error);
  return { requirePermission, requireRole, errorHandler } as ExpressGuards<K>;
}
