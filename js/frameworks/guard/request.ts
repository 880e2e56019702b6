// Applies a guard's options to one request.
import { asHolder } from '../../common/attributes.js';
import { isObject, isObjectPrototype } from '../../common/input.js';
import { ValidationError } from '../../common/errors.js';
import type { MaybeSession } from '../../common/types/checks.js';
import { plainAddress } from './address.js';
import type { AnyCheck } from './arguments.js';
import type { Computed, RequirePermissionOptions } from '../../common/types/guards.js';

export interface Caller {
  ip: string | undefined;
  userAgent: string | null | undefined;
}

export async function compute<T, Args extends unknown[]>(value: Computed<T, Args>, args: Args): Promise<T> {
  return typeof value === 'function' ? (value as (...args: Args) => T)(...args) : value;
}

/** Gives a function its arguments now, and leaves the call until the guard needs the value. */
export function bind<T, Args extends unknown[]>(value: Computed<T, Args>, args: Args): Computed<T> {
  return typeof value === 'function' ? () => compute(value, args) : value;
}

/** Like a spread of `given` over `defaults`, but class getters are kept, and are read only on demand. */
function overlay(defaults: Record<string, unknown>, given: unknown): Record<string, unknown> {
  if (given == null) return defaults;
  const source: unknown = isObject(given) && typeof given.toJSON === 'function' ? given.toJSON() : given;
  if (!isObject(source)) throw new ValidationError('context must be an object.');
  asHolder('context', source);
  const merged = { ...defaults };
  for (let at = source; at !== null && !isObjectPrototype(at); at = Object.getPrototypeOf(at)) {
    for (const key of Object.getOwnPropertyNames(at)) {
      const get = (): unknown => source[key];
      Object.defineProperty(merged, key, { get, enumerable: true, configurable: true });
    }
  }
  return merged;
}

export function requestFor<Args extends unknown[]>(
  check: AnyCheck<Args>,
  args: Args,
  session: MaybeSession,
  { ip, userAgent }: Caller,
): AnyCheck & RequirePermissionOptions<true> {
  const facts = { ip: plainAddress(ip), userAgent: userAgent ?? undefined };
  return {
    session,
    allowAnonymous: true,
    action: check.action,
    abacMode: check.abacMode,
    resource: bind(check.resource, args) as AnyCheck['resource'],
    organizationId: bind(check.organizationId, args),
    fields: bind(check.fields, args),
    context:
      typeof check.context === 'function'
        ? async () => overlay(facts, await compute(check.context, args))
        : overlay(facts, check.context),
  };
}
