// Asks compiled rules about a request: writes the facts, lets the addon decide, and reports rules that failed closed.
import { LimitError, ValidationError } from '../../common/errors.js';
import { COMPUTED_PATHS } from '../../common/limits.js';
import type { Explanation } from '../../common/types/checks.js';
import type { Rules } from '../addon.js';
import { CompiledRules } from '../engine/compiled-rules.js';
import type { Instance } from '../instance.js';
import { writeFacts, type Environment } from './facts.js';
import { hourIn } from './hour.js';
import type { AccessRequest } from './request.js';
import { Answer } from '../../common/wire.js';
import { metFault, type Verdict } from './verdict.js';

type Topic = Parameters<Rules['inquire']>[0];

/** Beyond this many, the doubts reported so far may be reported again. */
const DOUBTS_REMEMBERED = 10_000;

export class Evaluator {
  private readonly environment: Environment;
  private readonly reportedDoubts = new Set<string>();
  private readonly explainedDoubts = new WeakMap<CompiledRules, Set<number>>();

  constructor(private readonly instance: Instance) {
    const { timeZone, transformers } = instance.settings;
    this.environment = { hourAt: hourIn(timeZone), transformers };
  }

  /** The verdict alone: nobody hears of it but `onError`. */
  decide(request: AccessRequest, given: CompiledRules): Verdict {
    for (let round = 0, rules = given; ; rules = widened(rules, round++)) {
      const verdict = rules.decide(writeFacts(request, rules.reader, this.environment));
      if (verdict === Answer.NeedsFacts) continue;
      if (verdict === Answer.Failed) rules.native.throwFailure();
      if (metFault(verdict) && !this.isExplained(rules.native.doubts(), given))
        this.reportFaults(request, rules);
      return verdict;
    }
  }

  /** Reporting takes a whole explanation, which every row of a list that is in doubt would otherwise pay for. */
  private isExplained(doubts: number | null, rules: CompiledRules): boolean {
    const explained = this.explainedDoubts.get(rules) ?? new Set<number>();
    if (doubts === null || explained.has(doubts)) return doubts !== null;
    if (explained.size < DOUBTS_REMEMBERED) this.explainedDoubts.set(rules, explained.add(doubts));
    return false;
  }

  /** Any question whose answer is more than yes or no. */
  inquire<T>(topic: Topic, request: AccessRequest, rules: CompiledRules): T {
    for (let round = 0; ; rules = widened(rules, round++)) {
      const answer = rules.native.inquire(topic, writeFacts(request, rules.reader, this.environment));
      if (answer !== null) return JSON.parse(answer) as T;
    }
  }

  /** Reports each broken rule, and each doubt once for its rule and path. */
  reportFaults(request: AccessRequest, rules: CompiledRules): void {
    for (const rule of this.inquire<Explanation>('explain', request, rules).rules) {
      const report = (state: string, cause: string): void => {
        const outcome = rule.effect === 'deny' ? 'so it denies' : 'so it grants nothing';
        const message = `The ${rule.kind} ${JSON.stringify(rule.name)} ${state}, ${outcome}: ${cause}`;
        this.instance.hooks.report(new ValidationError(message));
      };
      if (rule.error !== undefined) report('is broken', rule.error);
      for (const { path, message } of rule.doubts ?? []) {
        const key = JSON.stringify([rule.kind === 'policy' ? rule.id : rule.permission, path]);
        if (this.reportedDoubts.has(key)) continue;
        if (this.reportedDoubts.size >= DOUBTS_REMEMBERED) this.reportedDoubts.clear();
        this.reportedDoubts.add(key);
        report(`is in doubt about ${path}`, `${message}.`);
      }
    }
  }
}

/** A rule has come to a path that could not be known beforehand. */
function widened(rules: CompiledRules, round: number): CompiledRules {
  if (round >= COMPUTED_PATHS)
    throw new LimitError(`This check computes more than the limit of ${COMPUTED_PATHS} attribute paths.`);
  return new CompiledRules(rules.native.widened());
}
