// Tells hooks, the audit log and the diagnostics channel of decisions.
import type { Explanation } from '../../common/types/checks.js';
import type { CheckEvent } from '../../common/types/events.js';
import type { AuditLog } from '../audit/log.js';
import { decisionChannel } from '../diagnostics.js';
import type { CompiledRules } from '../engine/compiled-rules.js';
import type { Instance } from '../instance.js';
import type { Evaluator } from './evaluator.js';
import type { AccessRequest } from './request.js';
import { allows, deciderOf, reasonOf, type Verdict } from './verdict.js';

export class Observer {
  /** Null unless it records decisions. */
  private readonly audit: AuditLog | null;

  constructor(
    private readonly instance: Instance,
    private readonly evaluator: Evaluator,
    audit: AuditLog | null,
  ) {
    this.audit = audit?.settings.decisions === 'none' ? null : audit;
  }

  /** Whether anyone may want to hear of a decision, and so of the rule that made it. */
  get isListening(): boolean {
    return this.audit !== null || this.instance.hooks.hearsChecks || decisionChannel.hasSubscribers;
  }

  tell(request: AccessRequest, rules: CompiledRules, verdict: Verdict): void {
    const { hooks, settings } = this.instance;
    const allowed = allows(verdict);
    const audit = !allowed || this.audit?.settings.decisions === 'all' ? this.audit : null;
    if (audit === null && !hooks.hearsChecks && !decisionChannel.hasSubscribers) return;
    const { userId, action, type, organizationId, descriptor } = request;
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
      decidedBy: rules.describe(deciderOf(verdict)),
      enforced: settings.enforce,
    };
    audit?.recordDecision(
      event,
      request.now,
      audit.settings.includeAttributes ? this.valuesRead(request, rules) : undefined,
    );
    if (decisionChannel.hasSubscribers) decisionChannel.publish({ ...event });
    if (hooks.hearsChecks)
      hooks.emit('onPermissionCheck', userId, `${action}:${type}`, { allowed, reason: event.reason }, event);
  }

  private valuesRead(request: AccessRequest, rules: CompiledRules): Record<string, unknown> {
    const explanation = this.evaluator.inquire<Explanation>('explain', request, rules);
    return Object.fromEntries(explanation.rules.flatMap((rule) => Object.entries(rule.values)));
  }
}
