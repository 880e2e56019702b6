import type { Id } from './checks.js';
import type { Instant, Page, PageOptions } from './rules.js';

/** `'doc:7'`, or the same with an id that is only data. */
export type ObjectRef<Key = Id> = string | { type: string; id: Key };

/** `'user:u1'`, `'user:*'` or `'team:t1#member'`, or the same with an id that is only data. */
export type SubjectRef<Key = Id> = string | { type: string; id: Key; relation?: string | undefined };

export interface RelationshipInput {
  subject: SubjectRef;
  relation: string;
  object: ObjectRef;
  organizationId?: Id | null | undefined;
  expiresAt?: Instant | null | undefined;
}

/** Its subject and object are text, unless an id is `*` or holds `#`. */
export interface Relationship {
  subject: SubjectRef<string>;
  relation: string;
  object: ObjectRef<string>;
  organizationId: string | null;
  expiresAt: Date | null;
}

export interface RelationshipFilter extends PageOptions {
  object?: ObjectRef;
  subject?: SubjectRef;
  relation?: string;
  /** Left out: those of all organizations. `null`: the global ones. */
  organizationId?: Id | null;
}

export interface RelationshipEditing {
  /** Relating again replaces the expiry. A list is one transaction. */
  relate(relationship: RelationshipInput, actorId?: Id): Promise<Relationship>;
  relate(relationships: readonly RelationshipInput[], actorId?: Id): Promise<Relationship[]>;
  /** False if none of them was stored. */
  unrelate(relationships: RelationshipInput | readonly RelationshipInput[], actorId?: Id): Promise<boolean>;
  /** The stored relationships that have not expired. */
  listRelationships(filter?: RelationshipFilter): Promise<Page<Relationship>>;
  /** Removes its relationships, as object and as subject, in every organization. Resolves to their number. */
  deleteObject(object: ObjectRef, actorId?: Id): Promise<number>;
}

/** The relationships that lead from a user to a record. */
export type RelationshipPath = Pick<Relationship, 'subject' | 'relation' | 'object'>[];
