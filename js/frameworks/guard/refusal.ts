import {
  AuthzError,
  isAuthzError,
  isPermissionDeniedError,
  isUnauthenticatedError,
} from '../../common/errors.js';
import { assertFunctions } from '../../common/input.js';
import type { RefusalHandlers } from '../../common/types/guards.js';

export const REFUSAL_OPTIONS = ['onUnauthenticated', 'onUnauthorized'];

/** A refusal depends on who asks, so no cache may keep it. */
export const REFUSAL_HEADERS = { 'cache-control': 'no-store' };

/** Not signed in, not allowed, or no store to ask. Any other error of a guard is a fault to be logged. */
export const isRefusal = (error: unknown): error is AuthzError =>
  isAuthzError(error) && [401, 403, 503].includes(error.statusCode);

/** A refusal, or an error such as a conflict that a handler's own call to Gatewright may raise. */
export const hasHttpAnswer = (error: unknown): error is AuthzError =>
  isAuthzError(error) && error.statusCode !== 500;

/** Express and Fastify read `next(undefined)` as leave to go on, and Express `next('route')` too. */
export const asError = (thrown: unknown): object =>
  typeof thrown === 'object' && thrown !== null
    ? thrown
    : new AuthzError('A function given to a guard threw something that is no error.', 'INTERNAL', {
        cause: thrown,
      });

export function assertRefusalHandlers(
  where: string,
  { onUnauthenticated, onUnauthorized }: { onUnauthenticated?: unknown; onUnauthorized?: unknown },
): void {
  assertFunctions(where, { onUnauthenticated, onUnauthorized });
}

/** The app's own answer to `error`, ready to call, if it gave one. */
export function customAnswer<Args extends unknown[], Answer>(
  { onUnauthenticated, onUnauthorized }: RefusalHandlers<Args, Answer>,
  args: Args,
  error: AuthzError,
): (() => Answer | PromiseLike<Answer>) | undefined {
  if (onUnauthenticated && isUnauthenticatedError(error)) return () => onUnauthenticated(...args, error);
  if (onUnauthorized && isPermissionDeniedError(error)) return () => onUnauthorized(...args, error);
  return undefined;
}
