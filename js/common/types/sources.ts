/** By column: the value that a row must hold there to count. */
export type SourceWhere = Readonly<Record<string, string | number | boolean | null>>;

interface Source {
  /** A table of the database that `db` names. PostgreSQL finds it on its search path. */
  table: string;
  /** The column that names the organization. A row where it is null grants nothing. Left out: every row is global. */
  organizationId?: string;
  where?: SourceWhere | undefined;
}

/** Each row assigns roles to a user. */
export interface AssignmentSource extends Source {
  /** The column of the user's id. */
  userId: string;
  /** The column of the role's name or id. */
  role: string;
  /** Stands between the roles, where the column holds several. */
  separator?: string | undefined;
}

/** Each row is one relationship. */
export interface RelationshipSource extends Source {
  object: readonly [type: string, column: string];
  relation: string;
  /** With a relation, the subject is a set such as `team:t1#member`. */
  subject: readonly [type: string, column: string, relation?: string];
  /** Makes a table without an organization column count in every organization, also under `strict` isolation. */
  everywhere?: boolean | undefined;
}

/** Tables of the app that Gatewright reads in place, and never writes. */
export interface Sources {
  assignments?: readonly AssignmentSource[] | undefined;
  relationships?: readonly RelationshipSource[] | undefined;
}
