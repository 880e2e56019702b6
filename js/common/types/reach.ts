import type { AbacMode, CheckOptions, Id, ResourceDescriptor, Rule } from './checks.js';
import type { SubjectRef } from './relationships.js';
import type { Page, PageOptions } from './rules.js';

export interface ObjectQuery extends PageOptions {
  subject: SubjectRef;
  relation: string;
  /** The type of the objects. */
  type: string;
  organizationId?: Id | null | undefined;
}

export interface WhoCanQuery extends PageOptions {
  action: string;
  resource: string | (ResourceDescriptor & { [attribute: string]: unknown }) | ResourceDescriptor;
  organizationId?: Id | null | undefined;
  fields?: CheckOptions['fields'];
  abacMode?: AbacMode | undefined;
}

export interface PermittedUser {
  userId: string;
  /** The rule that lets the user in, as `explain` names it. */
  via: Rule;
  /** The answer depends on the session or the context. */
  conditional: boolean;
}

export interface PermittedUsers extends Page<PermittedUser> {
  /** `user:*`, the public role or a policy may let in users who are not listed. */
  everyone: boolean;
}

export interface Reach {
  /** The ids of the objects to which a subject has a relation. Roles, denies and policies play no part. */
  listObjects(query: ObjectQuery): Promise<Page<string>>;
  /** The users whom a role, a direct grant or a relationship lets in, and no deny stops. */
  whoCan(query: WhoCanQuery): Promise<PermittedUsers>;
}
