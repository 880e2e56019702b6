// `requirePermission` and `requireRole` as middleware. A framework says only how it reads a request and goes on.
import type { AuthzError } from '../../common/errors.js';
import { assertFunctions, assertOptions, invalid, isObject } from '../../common/input.js';
import type { MaybeSession } from '../../common/types/checks.js';
import type { Awaitable } from '../../common/types/config.js';
import type { GuardUser, RefusalHandlers } from '../../common/types/guards.js';
import { type AnyCheck, assertInstance, readPermissionArguments, readRoles } from './arguments.js';
import { assertRefusalHandlers, customAnswer, REFUSAL_OPTIONS } from './refusal.js';
import { type Admit, admitPermitted, admitRole, type Binding, readRule } from './rule.js';

type Handlers<Args extends unknown[]> = RefusalHandlers<Args, unknown>;

export interface Gate<Args extends unknown[]> {
  /** Resolves to the user, or rejects. `isRefusal` tells a refusal from a fault. */
  admit(...args: Args): Promise<GuardUser | null>;
  /** The app's own answer to a refusal, ready to call, if it gave one. */
  answerTo(error: AuthzError, ...args: Args): (() => unknown) | undefined;
}

export interface Framework<Args extends unknown[], Middleware> extends Pick<Binding<Args>, 'callerOf'> {
  /** Used unless the app gives its own. */
  session(...args: Args): Awaitable<MaybeSession>;
  middleware(gate: Gate<Args>): Middleware;
  /** The names of the options that only this framework takes. */
  options?: readonly string[];
}

export function createMiddleware<Args extends unknown[], Middleware>(
  where: string,
  authz: unknown,
  defaults: Handlers<Args> & { session?: Framework<Args, Middleware>['session'] | undefined },
  framework: Framework<Args, Middleware>,
): {
  requirePermission(...given: unknown[]): Middleware;
  requireRole(role: unknown, options?: Handlers<Args>): Middleware;
  /** For a framework whose routes declare `{ action, resource }`, `{ role }` or `{ signedIn }`. */
  requireRule(name: string, rule: unknown): Middleware;
} {
  const binding = { guards: assertInstance(where, authz), callerOf: framework.callerOf };
  assertOptions(where, defaults, ['session', ...REFUSAL_OPTIONS, ...(framework.options ?? [])]);
  assertRefusalHandlers(where, defaults);
  const { session = framework.session } = defaults;
  assertFunctions(where, { session });

  function middleware(name: string, own: Handlers<Args>, admit: Admit<Args>): Middleware {
    assertRefusalHandlers(name, own);
    return framework.middleware({
      admit: async (...args) => admit(args, await session(...args)),
      answerTo: (error, ...args) => customAnswer(own, args, error) ?? customAnswer(defaults, args, error),
    });
  }

  return {
    requirePermission(...given) {
      const check = readPermissionArguments<AnyCheck<Args> & Handlers<Args>>(given, REFUSAL_OPTIONS);
      return middleware('requirePermission', check, admitPermitted(binding, check));
    },
    requireRole(role, options = {}) {
      const roles = readRoles('requireRole', role);
      assertOptions('requireRole', options, ['organizationId', ...REFUSAL_OPTIONS]);
      return middleware('requireRole', options, admitRole(binding, roles, options as object));
    },
    requireRule(name, rule) {
      if (!isObject(rule)) throw invalid(name, '{ action, resource }, { role } or { signedIn: true }', rule);
      return middleware(name, rule, readRule(name, binding, rule, REFUSAL_OPTIONS));
    },
  };
}
