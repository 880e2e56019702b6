// One rule, applied to the requests of any framework. `Args` is what that framework hands to a handler.
import { UnauthenticatedError, ValidationError } from '../../common/errors.js';
import { assertOptions } from '../../common/input.js';
import { signedInUser } from '../../common/session.js';
import type { MaybeSession } from '../../common/types/checks.js';
import type { Guards, GuardUser } from '../../common/types/guards.js';
import { type AnyCheck, readCheck, readRoles } from './arguments.js';
import { bind, type Caller, requestFor } from './request.js';

export interface Binding<Args extends unknown[]> {
  guards: Pick<Guards, 'requirePermission' | 'requireRole'>;
  callerOf(...args: Args): Caller;
}

/** Resolves to the user, or to null for an anonymous caller who may pass. Rejects when the rule refuses. */
export type Admit<Args extends unknown[]> = (args: Args, session: MaybeSession) => Promise<GuardUser | null>;

export function admitPermitted<Args extends unknown[]>(
  { guards, callerOf }: Binding<Args>,
  check: AnyCheck<Args>,
): Admit<Args> {
  return (args, session) => guards.requirePermission(requestFor(check, args, session, callerOf(...args)));
}

export function admitRole<Args extends unknown[]>(
  { guards }: Binding<Args>,
  roles: readonly string[],
  { organizationId }: Pick<AnyCheck<Args>, 'organizationId'>,
): Admit<Args> {
  return (args, session) =>
    guards.requireRole(roles, { session, organizationId: bind(organizationId, args) });
}

/** Reads `{ signedIn }`, `{ role }` or `{ action, resource }`, to which the caller adds the options in `extra`. */
export function readRule<Args extends unknown[]>(
  where: string,
  binding: Binding<Args>,
  rule: object,
  extra: readonly string[],
): Admit<Args> {
  if ('role' in rule) {
    assertOptions(where, rule, ['role', 'organizationId', ...extra]);
    return admitRole(binding, readRoles(where, rule.role), rule as object);
  }
  if (!('signedIn' in rule)) return admitPermitted(binding, readCheck(where, rule, extra));
  assertOptions(where, rule, ['signedIn', ...extra]);
  if (rule.signedIn !== true) {
    throw new ValidationError(`${where}: signedIn must be true. A rule cannot open what another closes.`);
  }
  return async (_, session) => signedInUser(session) ?? Promise.reject(new UnauthenticatedError());
}
