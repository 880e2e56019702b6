import { isObject } from '../../common/input.js';
import { assert } from './assert.js';
import type {
  AccessOfPolicy,
  AuthorizationDecision,
  Guard,
  Policy,
  ReasonOfPolicy,
  Rule,
} from '../../common/types/capabilities.js';

/** An input that every one of these functions accepts. */
type SharedInput<F> = [F] extends [(input: infer Input) => unknown] ? Input : never;

type ReasonOfGuard<G> = G extends Guard<never, infer Reason> ? Reason : never;

function assertCallable(list: readonly unknown[], what: string): void {
  for (const item of list) assert(typeof item === 'function', `A ${what} must be a function.`);
}

/** Runs a policy, and refuses a result that is no decision: callers often test only for `denied`. */
export function authorize<Input, Access, Reason extends object>(
  policy: Policy<Input, Access, Reason>,
  input: NoInfer<Input>,
): AuthorizationDecision<Access, Reason> {
  assertCallable([policy], 'policy');
  const decision = policy(input);
  assert(
    decision?.kind === 'allowed' || decision?.kind === 'denied',
    'A policy must return { kind: "allowed" } or { kind: "denied" }, synchronously.',
  );
  return decision;
}

export function createPolicy<Input, const Access = never, const Reason extends object = never>(
  rule: Rule<Input, Access, Reason>,
): Policy<Input, Access, Reason> {
  assertCallable([rule], 'rule');
  return (input) => authorize(rule, input);
}

/** Allows with `access` when every guard passes. The first that fails gives the reasons, and ends the run. */
export function allowIfAll<Input, const Access, Reason extends object>(
  options: { access: Access },
  ...guards: Guard<Input, Reason>[]
): Policy<Input, Access, Reason>;
export function allowIfAll<const Access, Guards extends readonly Guard<never>[]>(
  options: { access: Access },
  ...guards: Guards
): Policy<SharedInput<Guards[number]>, Access, ReasonOfGuard<Guards[number]>>;
export function allowIfAll(options: { access: unknown }, ...guards: Guard<never>[]): Policy<never> {
  assert(isObject(options) && 'access' in options, 'allowIfAll takes { access } first.');
  assert(guards.length > 0, 'allowIfAll needs a guard: with none it would allow everybody.');
  assertCallable(guards, 'guard');
  const { access } = options;
  return (input) => {
    for (const guard of guards) {
      const reasons = guard(input);
      assert(Array.isArray(reasons), 'A guard must return a list of reasons. Wrap a predicate in allowIf.');
      if (reasons.length > 0) return { kind: 'denied', reasons };
    }
    return { kind: 'allowed', access };
  };
}

/** The first policy that allows decides. If none does, the first denial stands. */
export function allowIfAny<Policies extends readonly Policy<never>[]>(
  ...policies: Policies
): Policy<SharedInput<Policies[number]>, AccessOfPolicy<Policies[number]>, ReasonOfPolicy<Policies[number]>>;
export function allowIfAny(...policies: Policy<never>[]): Policy<never> {
  assertCallable(policies, 'policy');
  return (input) => {
    let denial: AuthorizationDecision | undefined;
    for (const policy of policies) {
      const decision = authorize(policy, input);
      if (decision.kind === 'allowed') return decision;
      denial ??= decision;
    }
    return denial ?? { kind: 'denied', reasons: [] };
  };
}
