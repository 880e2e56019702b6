import { assertOptions, isName, isObject } from '../../common/input.js';
import { UnauthenticatedError, ValidationError } from '../../common/errors.js';
import { type AnyCheck, readCheck, readRoles } from '../guard/arguments.js';
import { bind, requestFor } from '../guard/request.js';
import type { Guards } from '../../common/types/guards.js';
import { signedInUser } from '../../common/session.js';
import type { MaybeSession } from '../../common/types/checks.js';
import { prefixSegments } from './paths.js';
import type { KitEvent, RoleRule, RuleScope } from './types.js';

export interface CompiledRule {
  prefix: readonly string[];
  covers(event: KitEvent): boolean;
  /** Rejects when the rule refuses. */
  admit(event: KitEvent, session: MaybeSession): Promise<unknown>;
}

const SCOPE_OPTIONS = ['methods', 'formActions'];
const WRITE_METHODS = ['POST', 'PUT', 'PATCH', 'DELETE'];

const isListOf = (list: unknown, isItem: (item: string) => boolean): boolean =>
  Array.isArray(list) && list.length > 0 && list.every(isItem);

function formActionsOf({ request, url }: KitEvent): string[] {
  if (request.method !== 'POST') return [];
  const named = [...url.searchParams.keys()].filter((key) => key.startsWith('/'));
  return named.length > 0 ? named.map((key) => key.slice(1)) : ['default'];
}

function compileScope(where: string, { methods, formActions }: RuleScope): CompiledRule['covers'] {
  if (methods !== undefined && formActions !== undefined) {
    throw new ValidationError(`${where} takes methods or formActions, not both.`);
  }
  if (methods !== undefined) {
    if (!isListOf(methods, (method) => WRITE_METHODS.includes(method))) {
      throw new ValidationError(
        `${where}: methods lists some of ${WRITE_METHODS.join(', ')}. To guard reading leave it out, because a form post renders the page too.`,
      );
    }
    return (event) => methods.some((method) => method === event.request.method);
  }
  if (formActions !== undefined) {
    if (!isListOf(formActions, (name) => isName(name) && !/^\??\//.test(name))) {
      throw new ValidationError(`${where}: formActions lists action names, such as "delete" for ?/delete.`);
    }
    return (event) => formActionsOf(event).some((name) => formActions.includes(name));
  }
  return () => true;
}

/** `getClientAddress` throws while prerendering, and where the adapter's address header is missing. */
function addressOf(event: KitEvent): string | undefined {
  try {
    return event.getClientAddress();
  } catch {
    return undefined;
  }
}

function compileCheck(where: string, guards: Guards, rule: object): CompiledRule['admit'] {
  if ('signedIn' in rule) {
    assertOptions(where, rule, ['signedIn', ...SCOPE_OPTIONS]);
    if (rule.signedIn !== true) {
      throw new ValidationError(`${where}: signedIn must be true. A rule cannot open what another closes.`);
    }
    return async (_, session) => {
      if (!signedInUser(session)) throw new UnauthenticatedError();
    };
  }
  if ('role' in rule) {
    assertOptions(where, rule, ['role', 'organizationId', ...SCOPE_OPTIONS]);
    const roles = readRoles(where, rule.role);
    const { organizationId } = rule as RoleRule<KitEvent>;
    return (event, session) =>
      guards.requireRole(roles, { session, organizationId: bind(organizationId, [event]) });
  }
  const check = readCheck<AnyCheck<[KitEvent]>>(where, rule, SCOPE_OPTIONS);
  return (event, session) => {
    const caller = { session, ip: addressOf(event), userAgent: event.request.headers.get('user-agent') };
    return guards.requirePermission(requestFor(check, [event], caller));
  };
}

/** The rules, outer prefixes first. */
export function compileRules(guards: Guards, routes: unknown): CompiledRule[] {
  if (!isObject(routes)) throw new ValidationError('createHandle needs routes: { "/prefix": rule }.');
  const compiled = Object.entries(routes).flatMap(([prefix, given]) => {
    const where = `The route ${JSON.stringify(prefix)}`;
    // Any of these would match nothing, and so guard nothing.
    if (!prefix.startsWith('/') || /[*?#]|\/:/.test(prefix)) {
      throw new ValidationError(
        `${where} must be a path prefix such as "/admin" or "/orgs/[org]". It covers all below it, with no wildcard.`,
      );
    }
    const rules: unknown[] = [given].flat();
    if (rules.length === 0 || !rules.every(isObject)) {
      throw new ValidationError(`${where} needs { action, resource }, { role } or { signedIn: true }.`);
    }
    return rules.map((rule) => ({
      prefix: prefixSegments(prefix),
      covers: compileScope(where, rule),
      admit: compileCheck(where, guards, rule),
    }));
  });
  return compiled.sort((a, b) => a.prefix.length - b.prefix.length);
}
