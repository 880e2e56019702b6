import type { Relationship, RelationshipInput } from './relationships.js';
import type { Id } from './checks.js';

export interface Permission {
  /** `!` in front makes it a deny. */
  action: string;
  resource: string;
  /** Null or left out: all fields. */
  fields?: readonly string[] | null | undefined;
  /** MongoDB syntax over the resource's attributes. */
  conditions?: Readonly<Record<string, unknown>> | null | undefined;
  scope?: 'own' | 'all' | null | undefined;
}

/** A permission, or the string `action:resource`. */
export type PermissionInput = string | Permission;

/** A `Date`, epoch milliseconds, or ISO 8601 text with an offset. */
export type Instant = Date | number | string;

export interface RoleInput<P = PermissionInput> {
  name: string;
  description?: string | null | undefined;
  permissions?: readonly P[] | undefined;
  /** Ids or names. */
  parentRoles?: readonly string[] | undefined;
  organizationId?: Id | null | undefined;
  /** A system role cannot be deleted. */
  system?: boolean | undefined;
  /** An inactive role neither grants nor denies, and passes nothing on from its parents. */
  active?: boolean | undefined;
}

/** Lists replace the stored ones. */
export type RoleChanges<P = PermissionInput> = Partial<Omit<RoleInput<P>, 'organizationId'>>;

export interface Role {
  id: string;
  name: string;
  description: string | null;
  permissions: Permission[];
  /** Ids. */
  parentRoles: string[];
  organizationId: string | null;
  system: boolean;
  active: boolean;
}

interface Scoped {
  userId: Id;
  organizationId?: Id | null | undefined;
  expiresAt?: Instant | null | undefined;
}

export type AssignmentInput = Scoped & ({ role: string } | { roleId: string });

export interface UserPermissionInput<P = PermissionInput> extends Scoped {
  permission: P;
}

interface Held {
  userId: string;
  organizationId: string | null;
  expiresAt: Date | null;
}

export interface Assignment extends Held {
  roleId: string;
  roleName: string;
}

export interface UserPermission extends Held {
  permission: Permission;
}

/** How a user comes to have a role or a permission. */
export interface Source {
  /** Role names from the assigned role up to this one; empty for a direct grant. */
  via: string[];
  /** The organization of the assignment or grant. */
  organizationId: string | null;
  expiresAt: Date | null;
}

export interface EffectiveRole {
  id: string;
  name: string;
  organizationId: string | null;
  inherited: boolean;
  source: Source;
}

export interface EffectivePermission extends Permission {
  source: Source & { role: { id: string; name: string } | null };
}

export interface PolicyInput<Action = string, Type = string> {
  name: string;
  effect: 'allow' | 'deny';
  /** Empty, null or left out: all. */
  actions?: readonly Action[] | null | undefined;
  resources?: readonly Type[] | null | undefined;
  /** JSON Logic over `{ user, resource, action, context }`. */
  conditions: unknown;
  priority?: number | undefined;
  enabled?: boolean | undefined;
  organizationId?: Id | null | undefined;
}

export type PolicyChanges<Action = string, Type = string> = Partial<
  Omit<PolicyInput<Action, Type>, 'organizationId'>
>;

export interface Policy {
  id: string;
  name: string;
  effect: 'allow' | 'deny';
  actions: string[];
  resources: string[];
  conditions: unknown;
  priority: number;
  enabled: boolean;
  organizationId: string | null;
}

export interface PageOptions {
  limit?: number | undefined;
  /** The `nextCursor` of the page before. */
  cursor?: string | null | undefined;
}

export interface Page<T> {
  items: T[];
  nextCursor: string | null;
}

/** Everything a database holds, as `apply` takes it and `export` gives it. */
export interface PolicyDocument<P = PermissionInput, Action = string, Type = string> {
  /** Matched by organization and name. An `id` names a new entry, or with a new name renames a stored one. */
  roles?: readonly (RoleInput<P> & { id?: string })[] | null | undefined;
  assignments?: readonly AssignmentInput[] | null | undefined;
  /** Direct grants. */
  grants?: readonly UserPermissionInput<P>[] | null | undefined;
  policies?: readonly (PolicyInput<Action, Type> & { id?: string })[] | null | undefined;
  /** Left out: the stored ones stay, also with `prune`. */
  relationships?: readonly RelationshipInput[] | null | undefined;
}

/** Stored entries to delete. A role takes its assignments with it. */
export interface RemovedEntries {
  roles?: readonly { name: string; organizationId?: Id | null | undefined }[] | undefined;
  assignments?: readonly AssignmentInput[] | undefined;
  grants?: readonly UserPermissionInput[] | undefined;
  policies?: readonly { name: string; organizationId?: Id | null | undefined }[] | undefined;
}

export interface ApplyOptions {
  remove?: RemovedEntries | undefined;
  /** From `impact` or `revision`. If the rules have changed since, nothing is written: `ConflictError`. */
  ifRevision?: string | undefined;
  dryRun?: boolean | undefined;
  /** Delete the roles, assignments, grants and policies that the document does not list: all, or only those of one organization, or with `organizationId: null` the global ones. */
  prune?: boolean | { organizationId: Id | null } | undefined;
  actorId?: Id | undefined;
  onProgress?: ((done: number, total: number) => void) | undefined;
}

export type ChangeOf<Kind, T> = { kind: Kind } & (
  | { op: 'create'; before: null; after: T }
  | { op: 'update'; before: T; after: T }
  | { op: 'delete'; before: T; after: null }
);

export type Change =
  | ChangeOf<'role', Role>
  | ChangeOf<'assignment', Assignment>
  | ChangeOf<'grant', UserPermission>
  | ChangeOf<'policy', Policy>;

export type RelationshipChange = ChangeOf<'relationship', Relationship>;

export interface ApplyResult<C = Change> {
  changes: C[];
  /**
   * Stored entries that the document does not list, and that stay because `prune` is off.
   * If all that it lists belongs to organizations, only those organizations' entries are counted.
   */
  unlisted: number;
}
