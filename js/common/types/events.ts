import type { AuthzError } from '../errors.js';
import type { Decision, Id, Rule } from './checks.js';
import type { Relationship } from './relationships.js';
import type {
  Assignment,
  Instant,
  Page,
  PageOptions,
  Permission,
  Policy,
  Role,
  UserPermission,
} from './rules.js';

export interface CheckEvent extends Decision {
  userId: string | null;
  action: string;
  resource: string;
  resourceId: string | null;
  organizationId: string | null;
  decidedBy: Rule | null;
  /** False under `enforce: false`, where `allowed` is what would have been decided. */
  enforced: boolean;
}

/** One call to the store, for the checks of one turn that missed the cache. */
export interface LoadEvent {
  /** Each user once. Null is the anonymous caller. */
  userIds: (string | null)[];
  /** As `performance.now()`. */
  startTime: number;
  durationMs: number;
  error: AuthzError | null;
}

/** Cached answers that were dropped, after an edit here or elsewhere. */
export interface InvalidationEvent {
  everything: boolean;
  userIds: (string | null)[];
  /** Whether rules that users share, such as a role or a policy, were among them. */
  sharedRules: boolean;
}

/** The messages on `node:diagnostics_channel`, by channel. */
export interface DiagnosticMessages {
  'gatewright:decision': CheckEvent;
  'gatewright:load': LoadEvent;
  'gatewright:invalidation': InvalidationEvent;
}

type Actor = string | null;

/** Hooks run after the fact and are not awaited. What they throw goes to `onError`. */
export interface Hooks {
  onPermissionCheck?(userId: string | null, permission: string, result: Decision, event: CheckEvent): unknown;
  onRoleCreated?(role: Role, actorId: Actor): unknown;
  onRoleUpdated?(role: Role, before: Role, actorId: Actor): unknown;
  onRoleDeleted?(role: Role, actorId: Actor): unknown;
  onRoleAssigned?(assignment: Assignment, actorId: Actor): unknown;
  onRoleRevoked?(userId: string, roleId: string, actorId: Actor, assignment: Assignment): unknown;
  onPermissionGranted?(roleId: string, permission: Permission, actorId: Actor): unknown;
  onPermissionRevoked?(roleId: string, permission: Permission, actorId: Actor): unknown;
  onUserPermissionGranted?(grant: UserPermission, actorId: Actor): unknown;
  onUserPermissionRevoked?(grant: UserPermission, actorId: Actor): unknown;
  onPolicyCreated?(policy: Policy, actorId: Actor): unknown;
  onPolicyUpdated?(policy: Policy, before: Policy, actorId: Actor): unknown;
  onPolicyDeleted?(policy: Policy, actorId: Actor): unknown;
  /** Also when the expiry changes. */
  onRelated?(relationship: Relationship, actorId: Actor): unknown;
  onUnrelated?(relationship: Relationship, actorId: Actor): unknown;
  /** Broken rules, failed loads, failed hooks and lost audit entries. */
  onError?(error: AuthzError): unknown;
}

export type AuditEvent =
  | 'role.created'
  | 'role.updated'
  | 'role.deleted'
  | 'role.assigned'
  | 'role.revoked'
  | 'permission.granted'
  | 'permission.revoked'
  | 'user-permission.granted'
  | 'user-permission.revoked'
  | 'policy.created'
  | 'policy.updated'
  | 'policy.deleted'
  | 'relationship.created'
  | 'relationship.updated'
  | 'relationship.deleted'
  | 'decision.allowed'
  | 'decision.denied';

export interface AuditEntry {
  /** Sorts in the order of writing. */
  id: string;
  at: Date;
  event: AuditEvent;
  /** For a decision, the action checked. For an edit, the same as `event`. */
  action: string;
  actorId: string | null;
  /** The user who was checked, or whose access was edited. */
  userId: string | null;
  organizationId: string | null;
  /** For a decision, the resource type. For an edit, the role, policy or permission by name, or a relationship's object. */
  resource: string;
  before?: unknown;
  after?: unknown;
  resourceId?: string | null;
  allowed?: boolean;
  reason?: string;
  decidedBy?: { kind: Rule['kind']; name: string; role?: string; relation?: string } | null;
  enforced?: boolean;
  /** Only with `includeAttributes`: the values that the conditions read. */
  attributes?: Record<string, unknown>;
}

export type AuditLogger = ((entry: AuditEntry) => unknown) | { log(entry: AuditEntry): unknown };

export interface AuditConfig {
  enabled?: boolean | undefined;
  /** Default: `'database'`, or `'memory'` with an adapter. */
  sink?: 'database' | 'memory' | AuditLogger | undefined;
  /** Default: `'denials'`. Edits are always recorded. */
  decisions?: 'none' | 'denials' | 'all' | undefined;
  includeAttributes?: boolean | undefined;
  /** Entries that may wait to be written. Default: 10,000. */
  queueSize?: number | undefined;
  /** Entries that the memory sink keeps. Default: 10,000. */
  maxEntries?: number | undefined;
}

export interface AuditFilter {
  userId?: Id | undefined;
  actorId?: Id | undefined;
  /** A checked action such as `delete`, or an event such as `role.assigned` or `decision.denied`. */
  action?: string | undefined;
  /** `null` gives the entries of no organization. */
  organizationId?: Id | null | undefined;
  /** Inclusive. */
  from?: Instant | undefined;
  /** Exclusive. */
  to?: Instant | undefined;
}

export interface AuditStats {
  queued: number;
  written: number;
  dropped: number;
}

export interface Audit {
  /** Newest first. */
  query(options?: AuditFilter & PageOptions): Promise<Page<AuditEntry>>;
  /** Chunks of text, oldest first. */
  export(options?: AuditFilter & { format?: 'csv' | 'jsonl' | undefined }): AsyncIterable<string>;
  /** Resolves to the number of entries removed. */
  prune(before: Instant | { before: Instant }): Promise<number>;
  flush(): Promise<void>;
  stats(): AuditStats;
}
