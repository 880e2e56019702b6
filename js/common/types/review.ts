import type { Id } from './checks.js';
import type { ApplyOptions, Change, Page, PageOptions, PolicyDocument, Role } from './rules.js';

/** One permission that some users would gain or lose in one place. */
export interface AccessChange {
  /** `action:resource`. Both may hold wildcards. */
  permission: string;
  /** Narrower patterns that this entry does not speak for. */
  except: string[];
  /** Null for checks that name no organization. */
  organizationId: string | null;
  /** Whether a condition, a list of fields or a policy may confine the change to some requests. */
  conditional: boolean;
  /** Whether it is about callers who are not signed in. `userCount` is then 0. */
  anonymous: boolean;
  userCount: number;
  /** The first ten ids. */
  users: string[];
}

/** A policy that may decide differently. */
export interface PolicyImpact {
  name: string;
  organizationId: string | null;
  effect: 'allow' | 'deny';
  /** `audience`: the policy stays, but the roles or the membership that it depends on change. */
  op: 'create' | 'update' | 'delete' | 'audience';
  /** What it can touch, before or after. */
  actions: string[];
  resources: string[];
}

export interface Impact {
  gains: AccessChange[];
  losses: AccessChange[];
  policies: PolicyImpact[];
  /** As `apply` would give them. */
  changes: Change[];
  /** Of the rules that were compared, for `apply`'s `ifRevision`. */
  revision: string;
}

export type ImpactOptions = Pick<ApplyOptions, 'prune' | 'remove' | 'ifRevision'>;

export interface LintWarning {
  code: string;
  message: string;
  /** The owner of the entry. */
  organizationId: string | null;
}

export interface MatrixRow {
  action: string;
  resource: string;
  /** One for each role. */
  cells: ('yes' | 'some' | 'deny' | 'none')[];
}

export interface Matrix {
  roles: Role[];
  rows: MatrixRow[];
}

export interface SearchOptions extends PageOptions {
  /** A part of the id, in either case. */
  search?: string | undefined;
}

interface InOrganization {
  organizationId?: Id | null | undefined;
}

/** Reads for those who review access. None of them changes anything. */
export interface Review {
  /** Who would gain or lose what under `apply`. */
  impact(document: PolicyDocument, options?: ImpactOptions): Promise<Impact>;
  /** Changes whenever a stored role, assignment, direct grant or policy does. */
  revision(): Promise<string>;
  /** The warnings about the global rules and the organization's. */
  lint(options?: InOrganization): Promise<LintWarning[]>;
  /** The active global roles and the organization's, against the permissions that they name. */
  matrix(options?: InOrganization & { resource?: string | undefined }): Promise<Matrix>;
  /** The ids of the organizations that have a role, an assignment, a direct grant or a policy. */
  listOrganizations(options?: SearchOptions): Promise<Page<string>>;
  /** The ids of the users with an assignment or a direct grant: anywhere, or in the organization. */
  listUsers(options?: SearchOptions & { organizationId?: Id | undefined }): Promise<Page<string>>;
}
