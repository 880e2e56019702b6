// Gets a question answered: from memory, from the addon's caches, or after a load. Only the last one waits.
import { LimitError, ValidationError } from '../../errors.js';
import type { Explanation } from '../../types/checks.js';
import type { CheckEvent } from '../../types/events.js';
import type { Resolved, Rules } from '../addon.js';
import type { AuditLog } from '../audit/log.js';
import { answerOnce, type Answer, type Memo } from '../engine/memo.js';
import { Plan } from '../engine/plan.js';
import type { Instance } from '../instance.js';
import { COMPUTED_PATHS } from '../limits.js';
import { writeFacts, type Surroundings } from './facts.js';
import { hourIn } from './hour.js';
import { snapshot } from './snapshot.js';
import { isBare, questionOf, userIdOf, userOf, validate, type Question } from './question.js';
import {
  FOREIGN,
  MODES,
  allows,
  constantVerdict,
  deciderOf,
  metFault,
  reasonOf,
  type Verdict,
} from './verdict.js';

export type Topic = Parameters<Rules['inquire']>[0];

export class Checker {
  private readonly memo: Memo;
  private readonly surroundings: Surroundings;
  private readonly defaultMode: number;
  /** Remembered answers expire by the system's clock, so an instance with its own clock does without them. */
  private readonly remembers: boolean;
  private readonly auditsChecks: boolean;

  constructor(
    private readonly instance: Instance,
    private readonly audit: AuditLog | null,
  ) {
    const { timeZone, transformers, abacMode, clock } = instance.settings;
    this.memo = instance.engine.memo;
    this.surroundings = { hourAt: hourIn(timeZone), transformers };
    this.defaultMode = MODES.indexOf(abacMode);
    this.remembers = clock === undefined;
    this.auditsChecks = audit !== null && audit.settings.decisions !== 'none';
  }

  question(request: unknown): Question {
    if (this.instance.isClosed) this.instance.assertOpen();
    return questionOf(request, this.defaultMode, this.instance.now());
  }

  /** A decision that hooks and the audit log hear of. */
  check(request: unknown): Verdict | Promise<Verdict> {
    return this.recall(request) || this.answer(this.question(request));
  }

  /** The commonest check, spared the making of a question. Zero unless its answer is remembered and nobody listens. */
  private recall(request: unknown): Verdict {
    if (!isBare(request) || !this.remembers || this.isObserved() || this.instance.isClosed) return 0;
    const { memo } = this;
    const user = userOf(request.session);
    const now = Date.now();
    const standing = memo.standing(user === undefined ? null : userIdOf(user), null, now);
    const answer = standing && memo.answer(standing, request.action, request.resource, now);
    const verdict = answer === undefined ? 0 : constantVerdict(answer.reasons, this.defaultMode);
    if (verdict !== 0) memo.hits++;
    return verdict;
  }

  private answer(question: Question): Verdict | Promise<Verdict> {
    const needsPlan = (question.flags & FOREIGN) !== 0 || question.fields === '[]' || this.isObserved();
    const answer = this.cached(question, needsPlan);
    if (answer === undefined)
      return this.load(question, needsPlan, (loaded) => this.conclude(question, loaded, needsPlan));
    return this.conclude(question, answer, needsPlan);
  }

  /** Runs `use` with the question's rules, loading them first if need be. */
  withPlan<T>(question: Question, use: (plan: Plan) => T): T | Promise<T> {
    const answer = this.cached(question, true);
    return answer
      ? use(answer.plan as Plan)
      : this.load(question, true, (loaded) => use(loaded.plan as Plan));
  }

  /** The verdict alone: nobody hears of it but `onError`. */
  decide(question: Question, plan: Plan): Verdict {
    for (let round = 0; ; round++) {
      const verdict = plan.decide(question, this.surroundings);
      if (verdict !== 0) {
        if (metFault(verdict)) this.reportFaults(question, plan);
        return verdict;
      }
      plan = widened(plan, round);
    }
  }

  inquire<T>(topic: Topic, question: Question, plan: Plan): T {
    for (let round = 0; ; round++) {
      const answer = plan.rules.inquire(
        topic,
        writeFacts(question, plan.reader, this.surroundings),
        question.fields,
      );
      if (answer !== null) return JSON.parse(answer) as T;
      plan = widened(plan, round);
    }
  }

  reportFaults(question: Question, plan: Plan): void {
    for (const { kind, name, effect, error } of this.inquire<Explanation>('explain', question, plan).rules) {
      if (error === undefined) continue;
      const outcome = effect === 'deny' ? 'so it denies' : 'so it grants nothing';
      this.instance.hooks.report(
        new ValidationError(`The ${kind} ${JSON.stringify(name)} is broken, ${outcome}: ${error}`),
      );
    }
  }

  /** Tells hooks and the audit log. */
  observe(question: Question, plan: Plan, verdict: Verdict): void {
    const { hooks, settings } = this.instance;
    const allowed = allows(verdict);
    const audit =
      this.auditsChecks && (!allowed || this.audit?.settings.decisions === 'all') ? this.audit : null;
    if (audit === null && !hooks.hearsChecks) return;
    const { userId, action, type, organizationId, descriptor } = question;
    const id = (descriptor as { id?: unknown } | undefined)?.id;
    const event: CheckEvent = {
      allowed,
      reason: reasonOf(verdict),
      userId,
      action,
      resource: type,
      resourceId:
        typeof id === 'string' || typeof id === 'number' || typeof id === 'bigint' ? String(id) : null,
      organizationId,
      decidedBy: plan.describe(deciderOf(verdict)),
      enforced: settings.enforce,
    };
    audit?.recordDecision(
      event,
      question.now,
      audit.settings.includeAttributes ? this.valuesRead(question, plan) : undefined,
    );
    if (hooks.hearsChecks)
      hooks.emit('onPermissionCheck', userId, `${action}:${type}`, { allowed, reason: event.reason }, event);
  }

  private isObserved(): boolean {
    return this.auditsChecks || this.instance.hooks.hearsChecks;
  }

  private conclude(question: Question, { reasons, plan }: Answer, needsPlan: boolean): Verdict {
    const constant = constantVerdict(reasons, question.flags & ~FOREIGN);
    // Without a plan no rule names a field, so asking for fields changes nothing.
    if (plan === null || (constant !== 0 && !needsPlan && question.fields === undefined)) return constant;
    const verdict = this.decide(question, plan);
    if (needsPlan) this.observe(question, plan, verdict);
    return verdict;
  }

  private cached(question: Question, needsPlan: boolean): Answer | undefined {
    const remembered = this.remembers ? this.memo.find(question) : undefined;
    if (remembered !== undefined && (!needsPlan || remembered.plan !== null)) {
      this.memo.hits++;
      return remembered;
    }
    validate(question);
    const { userId, organizationId, action, type, now } = question;
    const resolved = this.instance.engine.native.resolve(
      userId,
      organizationId,
      action,
      type,
      now,
      needsPlan,
    );
    return resolved === null ? undefined : this.keep(question, resolved);
  }

  private load<T>(question: Question, needsPlan: boolean, use: (answer: Answer) => T): Promise<T> {
    const { instance } = this;
    const { userId: user, organizationId: organization, action, type, now } = question;
    const restore = snapshot(question);
    const loading = instance.engine.loader.load(
      { user, organization, target: [action, type], now },
      (resolve) => {
        restore();
        question.now = instance.now();
        this.memo.sync();
        return use(this.keep(question, resolve(question.now, needsPlan)));
      },
    );
    return instance.track(loading);
  }

  private keep(question: Question, resolved: Resolved): Answer {
    return this.remembers ? this.memo.remember(question, resolved) : answerOnce(question, resolved);
  }

  private valuesRead(question: Question, plan: Plan): Record<string, unknown> {
    const { rules } = this.inquire<Explanation>('explain', question, plan);
    return Object.fromEntries(rules.flatMap((rule) => Object.entries(rule.values)));
  }
}

/** A rule has computed a path that could not be known beforehand. */
function widened(plan: Plan, round: number): Plan {
  if (round >= COMPUTED_PATHS)
    throw new LimitError(`This check computes more than the limit of ${COMPUTED_PATHS} attribute paths.`);
  return new Plan(plan.rules.widened());
}
