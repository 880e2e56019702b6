import type {
  ActionName,
  AttributesOf,
  Catalog,
  ContextOf,
  FieldName,
  IfSchema,
  ResourceName,
  ResourceWith,
} from './catalog.js';
import type { RelationshipPath } from './relationships.js';
import type { Permission } from './rules.js';

/** As the id of a user or an organization, an integer means its decimal string. */
export type Id = string | number | bigint;

export type AbacMode = 'fallback' | 'constraint' | 'combined';

export type Reason = 'rbac-allowed' | 'rbac-denied' | 'abac-allowed' | 'abac-denied' | 'no-session';

/** Conditions may read any other member of the user too. */
export type SessionUser = { id?: Id | null | undefined } & (object | Record<string, unknown>);

export type Session = { user?: SessionUser | null | undefined } & (object | Record<string, unknown>);

export type MaybeSession = Session | null | undefined;

export interface ResourceDescriptor<Type extends string = string> {
  type: Type;
  id?: Id | null | undefined;
  ownerId?: Id | null | undefined;
  organizationId?: Id | null | undefined;
  attributes?: object | null | undefined;
}

export type Resource<Type extends string = string> = Type | ResourceDescriptor<Type>;

/** With a schema, each attribute may be given in the descriptor or in `attributes`. */
type RecordOf<Type, Attributes> = {
  type: Type;
  organizationId?: Id | null | undefined;
  attributes?: Attributes | null | undefined;
} & Omit<Attributes, 'type' | 'attributes'>;

/** One of the types `R`, or a record of one. */
export type ResourceOf<C extends Catalog, R extends string> = IfSchema<
  C,
  R extends unknown ? R | RecordOf<R, AttributesOf<C, R>> : never,
  Resource<R>
>;

export interface CheckOptions<Field extends string = string, Context = object> {
  abacMode?: AbacMode | undefined;
  context?: Context | undefined;
  organizationId?: Id | null | undefined;
  /** Each of these fields, or `'any'` for at least one. Left out: the whole resource. */
  fields?: readonly Field[] | 'any' | undefined;
}

/** An action with a resource that has it. */
export type Target<C extends Catalog = Catalog> = {
  [R in ResourceName<C>]: { action: ActionName<C, R>; resource: ResourceOf<C, R> };
}[ResourceName<C>];

export type CheckRequest<C extends Catalog = Catalog> = {
  [R in ResourceName<C>]: RequestOn<ActionName<C, R>, ResourceOf<C, R>, FieldName<C, R>, ContextOf<C>>;
}[ResourceName<C>];

interface RequestOn<Action, Subject, Field extends string, Context> extends CheckOptions<Field, Context> {
  session: MaybeSession;
  action: Action;
  resource: Subject;
}

export interface Check<C extends Catalog, Result> {
  (request: CheckRequest<C>): Promise<Result>;
  <A extends ActionName<C>, R extends ResourceWith<C, A> = ResourceWith<C, A>>(
    session: MaybeSession,
    action: A,
    resource: ResourceOf<C, R>,
    options?: NoInfer<CheckOptions<FieldName<C, R>, ContextOf<C>>>,
  ): Promise<Result>;
}

export interface Decision {
  allowed: boolean;
  reason: Reason;
}

export interface PermissionRule {
  kind: 'permission';
  effect: 'allow' | 'deny';
  /** `action:resource`, with `!` in front for a deny. */
  name: string;
  permission: Permission;
  /** The role that holds it; null for a direct grant, a relation or one from an adapter. */
  role: { id: string; name: string } | null;
  /** Role names from the assigned role up to the one that holds it. */
  via: string[];
  /** Set if it is a relation that counts as this permission. */
  relation?: {
    /** `type#relation`. */
    name: string;
    /** As the schema has it. */
    expression: string;
    /** Only in `explain`: the relationships that grant, or else those that exclude. */
    path?: RelationshipPath;
  };
}

export interface PolicyRule {
  kind: 'policy';
  effect: 'allow' | 'deny';
  id: string;
  name: string;
  priority: number;
}

export type Rule = PermissionRule | PolicyRule;

export type ConsideredRule = Rule & {
  /** Whether its condition holds for this request. */
  applies: boolean;
  /** What it did, or why it did not decide. */
  why: string;
  /** Set when the rule could not be compiled or evaluated. */
  error?: string;
  /** The attributes that its condition read, by path. */
  values: Record<string, unknown>;
  /** The paths that it read and found absent. */
  absent: string[];
  /** Set when a value made the rule fail closed: the attributes of the test, and the cause with its fix. */
  doubts?: { path: string; message: string }[];
};

export interface Explanation extends Decision {
  decidedBy: Rule | null;
  /** One sentence on the outcome. */
  summary: string;
  /** Every rule whose action and resource match, in the order of evaluation. */
  rules: ConsideredRule[];
}

export type PermittedFields = { only: string[] } | { except: string[] };

export interface FluentCheck<Field extends string = string, Context = object, Changes = object> {
  withContext(context: Context): FluentCheck<Field, Context, Changes>;
  withMode(mode: AbacMode): FluentCheck<Field, Context, Changes>;
  withFields(fields: readonly Field[] | 'any'): FluentCheck<Field, Context, Changes>;
  /** Checks an update: the changed fields, on the record as it is and as it would be. */
  withChanges(changes: Changes): FluentCheck<Field, Context, Changes>;
  inOrganization(organizationId: Id): FluentCheck<Field, Context, Changes>;
  check(): Promise<boolean>;
  /** Rejects with `PermissionDeniedError`, or `UnauthenticatedError` when nobody is signed in. */
  allow(): Promise<void>;
}

export interface FluentSubject<C extends Catalog = Catalog> {
  do<A extends ActionName<C>>(
    action: A,
  ): {
    on<R extends ResourceWith<C, A> = ResourceWith<C, A>>(
      resource: ResourceOf<C, R>,
    ): FluentCheck<FieldName<C, R>, ContextOf<C>, AttributesOf<C, R>>;
  };
}
