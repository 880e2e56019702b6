// Answers the addon's questions from the user's adapter. src/store/adapter reads the answers.
import type { AuthzAdapter } from '../../common/types/config.js';
import { messageOf } from '../addon.js';
import { describe, isObject } from '../../common/input.js';
import { type IsolationLevel, TAKES_LEVEL } from '../../common/modes.js';
import { withoutPasswords } from '../../common/passwords.js';
import { toJson } from '../json.js';

const PERMISSION_KEYS = [
  'action',
  'resource',
  'fields',
  'conditions',
  'scope',
  'expiresAt',
  'organizationId',
];
/** How other libraries, or a slip of the pen, limit a permission. Passing over one would widen it. */
const FOREIGN_KEYS = ['inverted', 'deny', 'condition', 'field'];
const POLICY_KEYS = [
  'id',
  'name',
  'effect',
  'actions',
  'resources',
  'conditions',
  'priority',
  'enabled',
  'organizationId',
];

export type AdapterQuestion = { organizationId: string | null; isolationLevel: IsolationLevel } & (
  { userId: string } | { target: [string, string] }
);

/** What was thrown, without passwords. */
export function reasonOf(cause: unknown): string {
  return withoutPasswords(messageOf(cause)).toWellFormed();
}

export class AdapterFailure extends Error {
  constructor(method: string, cause: unknown) {
    super(`The adapter's ${method} failed: ${reasonOf(cause)}`, { cause });
  }
}

/** One rule as JSON. If its conditions cannot be written, it keeps its target and counts as broken. */
function ruleJson(rule: unknown, keys: readonly string[]): string {
  if (!isObject(rule)) return toJson(rule);
  const picked = Object.fromEntries(keys.map((key) => [key, rule[key]]));
  try {
    return toJson(picked);
  } catch (error) {
    return toJson({ ...picked, conditions: null, fault: messageOf(error) });
  }
}

async function listJson(
  method: string,
  call: () => unknown,
  write: (item: unknown) => string,
): Promise<string> {
  try {
    const items = await call();
    if (typeof items !== 'object' || items === null || !(Symbol.iterator in items)) {
      throw new TypeError(`it must return a list or a Set, not ${describe(items)}`);
    }
    return `[${Array.from(items as Iterable<unknown>, write).join(',')}]`;
  } catch (cause) {
    throw new AdapterFailure(method, cause);
  }
}

function permissionJson(permission: unknown): string {
  if (isObject(permission)) {
    const foreign =
      (permission.effect ?? 'allow') === 'allow' ? FOREIGN_KEYS.find((key) => permission[key]) : 'effect';
    if (foreign) {
      throw new TypeError(
        `a permission has "${foreign}"; write a deny as "!action", and limits as conditions or fields`,
      );
    }
  }
  return ruleJson(permission, PERMISSION_KEYS);
}

function policyJson(policy: unknown): string {
  if (!isObject(policy)) throw new TypeError(`each policy must be an object, not ${describe(policy)}`);
  return ruleJson(policy, POLICY_KEYS);
}

/** Resolves to the JSON that the addon expects, or rejects with an `AdapterFailure`. */
export async function askAdapter(adapter: AuthzAdapter, question: AdapterQuestion): Promise<string> {
  const organizationId = question.organizationId ?? undefined;
  if ('target' in question) {
    const [action, type] = question.target;
    return listJson(
      'getPoliciesForContext',
      () => adapter.getPoliciesForContext(action, type, organizationId),
      policyJson,
    );
  }
  const { userId, isolationLevel } = question;
  const ask = (method: 'getUserPermissions' | 'getUserRoleNames', write: (item: unknown) => string) => {
    const level = TAKES_LEVEL in adapter[method] ? [isolationLevel] : [];
    const call = (): unknown => Reflect.apply(adapter[method], adapter, [userId, organizationId, ...level]);
    return listJson(method, call, write);
  };
  const lists = await Promise.all([
    ask('getUserPermissions', permissionJson),
    ask('getUserRoleNames', toJson),
  ]);
  return `[${lists.join(',')}]`;
}
