// A verdict is one integer from the addon. src/binding/rules.rs and src/decision/table.rs have the same numbers.
import type { Reason } from '../../common/types/checks.js';

export type Verdict = number;

/** A flag beside the mode: the resource belongs to another organization than the check names. */
export const FOREIGN = 0b100;

export const REASON_MASK = 0b111;

/** What the addon gives in place of a verdict. */
export const enum Undecided {
  Failed = 0,
  NeedsFacts = 6,
}

const REASONS: readonly (Reason | undefined)[] = [
  undefined,
  'rbac-allowed',
  'abac-allowed',
  'rbac-denied',
  'abac-denied',
  'no-session',
];

export const allows = (verdict: Verdict): boolean =>
  (verdict & REASON_MASK) === 1 || (verdict & REASON_MASK) === 2;

export const reasonOf = (verdict: Verdict): Reason => REASONS[verdict & REASON_MASK] ?? 'rbac-denied';

export const metFault = (verdict: Verdict): boolean => (verdict & 0b1000) !== 0;

/** The position of the deciding rule, or -1. */
export const deciderOf = (verdict: Verdict): number => (verdict >>> 4) - 1;
