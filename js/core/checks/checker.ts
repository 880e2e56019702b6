// Gets a question answered: from memory, from the addon's caches, or after a load. Only the last one waits.

import type { Explanation } from '../../common/types/checks.js';
import type { CheckEvent } from '../../common/types/events.js';
import type { Resolved } from '../addon.js';
import type { AuditLog } from '../audit/log.js';
import { answerOnce, type Answer, type DecisionCache } from '../engine/decision-cache.js';
import type { CompiledRules } from '../engine/compiled-rules.js';
import type { Instance } from '../instance.js';
import { Evaluator } from './evaluator.js';
import { snapshot } from './snapshot.js';
import { MODES } from '../../common/modes.js';
import { userIdOf, userOf } from '../../common/session.js';
import { isBare, questionOf, validate, type AccessRequest } from './request.js';
import { FOREIGN, allows, constantVerdict, deciderOf, reasonOf, type Verdict } from './verdict.js';

export class Checker {
  private readonly decisions: DecisionCache;
  readonly evaluator: Evaluator;
  private readonly defaultMode: number;
  /** Remembered answers expire by the system's clock, so an instance with its own clock does without them. */
  private readonly remembers: boolean;
  private readonly auditsChecks: boolean;

  constructor(
    private readonly instance: Instance,
    private readonly audit: AuditLog | null,
  ) {
    const { abacMode, clock } = instance.settings;
    this.decisions = instance.engine.decisions;
    this.evaluator = new Evaluator(instance);
    this.defaultMode = MODES.indexOf(abacMode);
    this.remembers = clock === undefined;
    this.auditsChecks = audit !== null && audit.settings.decisions !== 'none';
  }

  question(request: unknown): AccessRequest {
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
    const { decisions } = this;
    const user = userOf(request.session);
    const now = Date.now();
    const cached = decisions.cachedUser(user === undefined ? null : userIdOf(user), null, now);
    const answer = cached && decisions.answer(cached, request.action, request.resource, now);
    const verdict = answer === undefined ? 0 : constantVerdict(answer.reasons, this.defaultMode);
    if (verdict !== 0) decisions.hits++;
    return verdict;
  }

  private answer(question: AccessRequest): Verdict | Promise<Verdict> {
    const needsRules = (question.flags & FOREIGN) !== 0 || question.fields === '[]' || this.isObserved();
    const answer = this.cached(question, needsRules);
    if (answer === undefined)
      return this.load(question, needsRules, (loaded) => this.conclude(question, loaded, needsRules));
    return this.conclude(question, answer, needsRules);
  }

  /** Runs `use` with the question's rules, loading them first if need be. */
  withRules<T>(question: AccessRequest, use: (compiled: CompiledRules) => T): T | Promise<T> {
    const answer = this.cached(question, true);
    return answer
      ? use(answer.compiled as CompiledRules)
      : this.load(question, true, (loaded) => use(loaded.compiled as CompiledRules));
  }

  /** Tells hooks and the audit log. */
  observe(question: AccessRequest, compiled: CompiledRules, verdict: Verdict): void {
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
      decidedBy: compiled.describe(deciderOf(verdict)),
      enforced: settings.enforce,
    };
    audit?.recordDecision(
      event,
      question.now,
      audit.settings.includeAttributes ? this.valuesRead(question, compiled) : undefined,
    );
    if (hooks.hearsChecks)
      hooks.emit('onPermissionCheck', userId, `${action}:${type}`, { allowed, reason: event.reason }, event);
  }

  private isObserved(): boolean {
    return this.auditsChecks || this.instance.hooks.hearsChecks;
  }

  private conclude(question: AccessRequest, { reasons, compiled }: Answer, needsRules: boolean): Verdict {
    const constant = constantVerdict(reasons, question.flags & ~FOREIGN);
    // Without compiled rules no rule names a field, so asking for fields changes nothing.
    if (compiled === null || (constant !== 0 && !needsRules && question.fields === undefined))
      return constant;
    const verdict = this.evaluator.decide(question, compiled);
    if (needsRules) this.observe(question, compiled, verdict);
    return verdict;
  }

  private cached(question: AccessRequest, needsRules: boolean): Answer | undefined {
    const remembered = this.remembers ? this.decisions.find(question) : undefined;
    if (remembered !== undefined && (!needsRules || remembered.compiled !== null)) {
      this.decisions.hits++;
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
      needsRules,
    );
    return resolved === null ? undefined : this.keep(question, resolved);
  }

  private load<T>(question: AccessRequest, needsRules: boolean, use: (answer: Answer) => T): Promise<T> {
    const { instance } = this;
    const { userId: user, organizationId: organization, action, type, now } = question;
    const restore = snapshot(question);
    const loading = instance.engine.loader.load(
      { user, organization, target: [action, type], now },
      (resolve) => {
        restore();
        question.now = instance.now();
        this.decisions.sync();
        return use(this.keep(question, resolve(question.now, needsRules)));
      },
    );
    return instance.track(loading);
  }

  private keep(question: AccessRequest, resolved: Resolved): Answer {
    return this.remembers ? this.decisions.remember(question, resolved) : answerOnce(question, resolved);
  }

  private valuesRead(question: AccessRequest, compiled: CompiledRules): Record<string, unknown> {
    const { rules } = this.evaluator.inquire<Explanation>('explain', question, compiled);
    return Object.fromEntries(rules.flatMap((rule) => Object.entries(rule.values)));
  }
}
