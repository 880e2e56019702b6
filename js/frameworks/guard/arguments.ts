// Reads what a guard is asked to check. Wrappers call these when they are made, so a mistake fails at start-up.
import { MODES } from '../../common/modes.js';
import { assertOptions, isName, isObject, oneOf } from '../../common/input.js';
import { ValidationError } from '../../common/errors.js';
import type { Catalog } from '../../common/types/catalog.js';
import type { GuardCheck, Guards } from '../../common/types/guards.js';

export type AnyCheck<Args extends unknown[] = []> = GuardCheck<Catalog, string, Args>;

const CHECK_OPTIONS = ['abacMode', 'fields', 'organizationId', 'context'];

const isResource = (value: unknown): boolean =>
  isName(value) || typeof value === 'function' || (isObject(value) && 'type' in value);

/** Reads `{ action, resource, ...options }`, where the caller adds the options named in `extra`. */
export function readCheck<T>(where: string, check: unknown, extra: readonly string[]): T {
  assertOptions(where, check, ['action', 'resource', ...CHECK_OPTIONS, ...extra]);
  const { action, resource, abacMode } = check as Partial<AnyCheck>;
  if (!isName(action)) throw new ValidationError(`${where} needs an action, such as "delete".`);
  if (!isResource(resource)) {
    throw new ValidationError(`${where} needs a resource: a type name, { type, ... } or a function.`);
  }
  oneOf(`${where}: abacMode`, abacMode, MODES, 'fallback');
  return { ...(check as T) };
}

function splitPermission(name: string): { action: string | undefined; resource: string | undefined } {
  const parts =
    /^(?<action>[^:]+):(?<resource>.+)$/s.exec(name) ?? /^(?<resource>[^.:]+)\.(?<action>[^.:]+)$/.exec(name);
  if (!parts?.groups) {
    throw new ValidationError(
      `requirePermission cannot read ${JSON.stringify(name)}. Write ("delete", "post"), "delete:post" or "post.delete".`,
    );
  }
  return { action: parts.groups.action, resource: parts.groups.resource };
}

/** Reads `(request)`, `(permission, options?)` or `(action, resource, options?)`. */
export function readPermissionArguments<T>(args: readonly unknown[], extra: readonly string[]): T {
  const where = 'requirePermission';
  const [first, second, third] = args;
  if (typeof first !== 'string') {
    if (second !== undefined) throw new ValidationError(`${where} takes a request object alone.`);
    return readCheck(where, first, extra);
  }
  const namesResource = args.length > 2 || isResource(second);
  const target = namesResource ? { action: first, resource: second } : splitPermission(first);
  const options = (namesResource ? third : second) ?? {};
  assertOptions(where, options, [...CHECK_OPTIONS, ...extra]);
  return readCheck(where, { ...options, ...target }, extra);
}

export function readRoles(where: string, role: unknown): string[] {
  const roles: unknown[] = Array.isArray(role) ? [...role] : [role];
  if (roles.length === 0 || !roles.every(isName)) {
    throw new ValidationError(`${where} needs a role name, or a list of at least one.`);
  }
  return roles;
}

/** The instance without its catalog, whose names the caller's own signature has checked. */
export function assertInstance(where: string, authz: unknown): Guards {
  if (
    !isObject(authz) ||
    typeof authz.requirePermission !== 'function' ||
    typeof authz.requireRole !== 'function'
  ) {
    throw new ValidationError(`${where} takes the result of initAuthz() first.`);
  }
  return authz as unknown as Guards;
}
