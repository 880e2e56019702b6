// A table of rules by path prefix, as SvelteKit's hook and Next.js's proxy take one.
import { ValidationError } from '../../common/errors.js';
import { isObject, type Members } from '../../common/input.js';
import { type Admit, type Binding, readRule } from './rule.js';

export interface TableRule<Args extends unknown[]> {
  /** Names the rule in an error. */
  where: string;
  given: Members;
  prefix: readonly string[];
  coversMethod(method: string): boolean;
  admit: Admit<Args>;
}

const WRITE_METHODS = ['POST', 'PUT', 'PATCH', 'DELETE'];

/** Unlike `decodeURIComponent`, it never throws. */
export function decodePath(path: string): string {
  return path.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

export const splitPath = (path: string): string[] => path.normalize().split('/').filter(Boolean);

export const isListOf = (list: unknown, isItem: (item: string) => boolean): list is string[] =>
  Array.isArray(list) && list.length > 0 && list.every(isItem);

function readMethods(where: string, methods: unknown): (method: string) => boolean {
  if (methods === undefined) return () => true;
  if (isListOf(methods, (method) => WRITE_METHODS.includes(method)))
    return (method) => methods.includes(method);
  throw new ValidationError(
    `${where}: methods lists some of ${WRITE_METHODS.join(', ')}. To guard reading leave it out, because a form post renders the page too.`,
  );
}

/** The rules, outer prefixes first. They may have `methods`, and the options in `extra`. */
export function readTable<Args extends unknown[]>(
  name: string,
  binding: Binding<Args>,
  routes: unknown,
  extra: readonly string[] = [],
): TableRule<Args>[] {
  if (!isObject(routes)) throw new ValidationError(`${name} needs routes: { "/prefix": rule }.`);
  const table = Object.entries(routes).flatMap(([prefix, entry]) => {
    const where = `The route ${JSON.stringify(prefix)}`;
    // Any of these would match nothing, and so guard nothing.
    if (!prefix.startsWith('/') || /[*?#]|\/:/.test(prefix)) {
      throw new ValidationError(
        `${where} must be a path prefix such as "/admin" or "/orgs/[org]". It covers all below it, with no wildcard.`,
      );
    }
    const rules: unknown[] = [entry].flat();
    if (rules.length === 0 || !rules.every(isObject)) {
      throw new ValidationError(`${where} needs { action, resource }, { role } or { signedIn: true }.`);
    }
    return rules.map((given) => ({
      where,
      given,
      prefix: splitPath(decodePath(prefix)),
      coversMethod: readMethods(where, given.methods),
      admit: readRule(where, binding, given, ['methods', ...extra]),
    }));
  });
  return table.sort((a, b) => a.prefix.length - b.prefix.length);
}
