// An audit entry in its public form, and as src/store/audit.rs stores it.
import type { Rule } from '../../common/types/checks.js';
import type { AuditEntry, CheckEvent } from '../../common/types/events.js';

export type NewEntry = Omit<AuditEntry, 'id'>;

type Columns = Pick<
  AuditEntry,
  'id' | 'event' | 'action' | 'actorId' | 'userId' | 'organizationId' | 'resource'
>;

export interface StoredEntry extends Columns {
  at: number;
  /** All other members, as JSON. */
  detail: string;
}

export function fromStored({ at, detail, ...columns }: StoredEntry): AuditEntry {
  const withDates = (key: string, value: unknown): unknown => {
    const expiresAt =
      (key === 'before' || key === 'after') && (value as { expiresAt?: unknown } | null)?.expiresAt;
    return typeof expiresAt === 'number' ? { ...(value as object), expiresAt: new Date(expiresAt) } : value;
  };
  const rest = Object.entries(JSON.parse(detail) as object).map(([key, value]) => [
    key,
    withDates(key, value),
  ]);
  return { ...columns, at: new Date(at), ...(Object.fromEntries(rest) as object) };
}

export function toStored(entry: NewEntry): Omit<StoredEntry, 'id'> {
  const { at, event, action, actorId, userId, organizationId, resource, ...rest } = entry;
  return {
    at: at.getTime(),
    event,
    action,
    actorId,
    userId,
    organizationId,
    resource,
    detail: JSON.stringify(rest),
  };
}

const LONGEST_ID = 1_024;
const ATTRIBUTES_LENGTH = 65_536;

// A caller chooses these values, and one entry that the database refuses would hold up all that follow.
const clippedId = (id: string | null): string | null =>
  id !== null && id.length > LONGEST_ID ? `${id.slice(0, LONGEST_ID).toWellFormed()}…` : id;

function clippedAttributes(attributes: Record<string, unknown>): Record<string, unknown> {
  let room = ATTRIBUTES_LENGTH;
  const kept = Object.entries(attributes).filter((member) => {
    const { length } = JSON.stringify(member);
    if (length > room) return false;
    room -= length;
    return true;
  });
  const omitted = Object.keys(attributes).length - kept.length;
  return omitted === 0 ? attributes : { ...Object.fromEntries(kept), $omitted: omitted };
}

function holderOf(rule: Rule): { role?: string; relation?: string } {
  if (rule.kind === 'policy') return {};
  if (rule.relation) return { relation: rule.relation.name };
  return rule.role ? { role: rule.role.name } : {};
}

export function decisionEntry(
  check: CheckEvent,
  now: number,
  attributes: AuditEntry['attributes'],
): NewEntry {
  const { allowed, userId, decidedBy: rule } = check;
  const entry: NewEntry = {
    at: new Date(now),
    event: allowed ? 'decision.allowed' : 'decision.denied',
    action: check.action,
    actorId: userId,
    userId,
    organizationId: check.organizationId,
    resource: check.resource,
    resourceId: clippedId(check.resourceId),
    allowed,
    reason: check.reason,
    decidedBy: rule && { kind: rule.kind, name: rule.name, ...holderOf(rule) },
    enforced: check.enforced,
  };
  if (attributes) entry.attributes = clippedAttributes(attributes);
  return entry;
}
