// What the pages ask of the server. The pages import these types too.
import type { Health } from '../../common/types/authz.js';
import type { Explanation } from '../../common/types/checks.js';
import type { AuditEntry } from '../../common/types/events.js';
import type { PermittedUsers } from '../../common/types/reach.js';
import type { Impact, LintWarning, Matrix } from '../../common/types/review.js';
import type * as R from '../../common/types/rules.js';

export type RoleRef = Pick<R.Role, 'id' | 'name' | 'organizationId'>;

interface Scope {
  organizationId: string | null;
}

interface Paged {
  cursor?: string | undefined;
}

/** One step of a draft. It names a difference, so it keeps what others change in the same role. */
export type Edit = { role: RoleRef } & (
  | { op: 'create' | 'delete' }
  | { op: 'grant' | 'withdraw'; permission: R.Permission }
  | { op: 'inherit' | 'disinherit'; parent: RoleRef }
  | ({ op: 'assign'; userId: string; expiresAt: string | null } & Scope)
  | ({ op: 'revoke'; userId: string } & Scope)
);

type Optional<Key extends string> = { [K in Key]?: string | undefined };

/** The fields of the Explain page, as typed. */
export type Question = Scope & { action: string; type: string } & Optional<
    'user' | 'id' | 'owner' | 'tenant' | 'fields' | 'attributes' | 'userAttributes' | 'context'
  >;

export type AuditSearch = Optional<'userId' | 'actorId' | 'action' | 'organizationId' | 'from' | 'to'>;

export interface Session {
  /** The file's name, or the database's address without its credentials. */
  source: string;
  isFile: boolean;
  readOnly: boolean;
  hasAudit: boolean;
  actorId: string;
}

export interface Person {
  roles: R.EffectiveRole[];
  permissions: R.EffectivePermission[];
}

export interface Api {
  session(input: object): Promise<Session>;
  health(input: object): Promise<Health>;
  lint(input: Scope): Promise<LintWarning[]>;
  organizations(input: { search: string }): Promise<R.Page<string>>;
  users(input: Scope & Paged & { search: string }): Promise<R.Page<string>>;
  matrix(input: Scope): Promise<Matrix>;
  roles(input: Scope): Promise<R.Role[]>;
  policies(input: Scope): Promise<R.Policy[]>;
  members(input: Scope & Paged & { roleId: string }): Promise<R.Page<R.Assignment>>;
  person(input: Scope & { userId: string }): Promise<Person>;
  /** `deciding` is an index of `rules`, or -1. */
  explain(input: Question): Promise<Explanation & { deciding: number }>;
  whoCan(input: Question & Paged): Promise<PermittedUsers>;
  preview(input: { edits: Edit[] }): Promise<Omit<Impact, 'changes'> & { lines: string[] }>;
  save(input: { edits: Edit[]; revision: string }): Promise<{ saved: number }>;
  audit(input: AuditSearch & Paged): Promise<R.Page<AuditEntry>>;
}
