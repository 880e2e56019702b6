// A verdict is one integer from the addon. src/wire.rs has its layout.
import type { Reason } from '../../common/types/checks.js';
import { Answer, Flag, REASONS, VerdictBits } from '../../common/wire.js';

export type Verdict = number;

/** A flag beside the mode: the resource belongs to another organization than the check names. */
export const FOREIGN = Flag.Foreign;

export const REASON_MASK = (1 << VerdictBits.ReasonWidth) - 1;

/** What the addon gives in place of a verdict. */
export type Undecided = Answer.Failed | Answer.NeedsFacts;

export const allows = (verdict: Verdict): boolean =>
  (verdict & REASON_MASK) === Answer.RbacAllowed || (verdict & REASON_MASK) === Answer.AbacAllowed;

export const reasonOf = (verdict: Verdict): Reason => REASONS[(verdict & REASON_MASK) - 1] ?? 'rbac-denied';

export const metFault = (verdict: Verdict): boolean => (verdict & VerdictBits.MetFault) !== 0;

/** The position of the deciding rule, or -1. */
export const deciderOf = (verdict: Verdict): number => (verdict >>> VerdictBits.DeciderShift) - 1;
