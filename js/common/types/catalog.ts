import type { Attributes, FieldPath, SchemaDefinition } from './schema.js';

/** What `defineCapabilities` returns: resource -> action -> `resource.action`. */
export type Catalog = Readonly<Record<string, Readonly<Record<string, string>>>>;

export type ResourceName<C extends Catalog> = keyof C & string;

/** The actions of resource `R`; for a union of resources, those of any of them. */
export type ActionName<C extends Catalog, R extends ResourceName<C> = ResourceName<C>> = R extends unknown
  ? keyof C[R] & string
  : never;

/** The resources that have action `A`. */
export type ResourceWith<C extends Catalog, A extends string> = {
  [R in ResourceName<C>]: A extends keyof C[R] ? R : never;
}[ResourceName<C>];

/** `action:resource`, or a capability `resource.action` where that has no colon to be misread by. */
export type PermissionName<C extends Catalog> = string extends keyof C
  ? string
  : {
      [R in ResourceName<C>]:
        `${ActionName<C, R>}:${R}` | Exclude<`${R}.${ActionName<C, R>}`, `${string}:${string}`>;
    }[ResourceName<C>];

declare const DEFINITION: unique symbol;

/** Carries a schema along with the names of its catalog. It exists only as a type. */
export type WithSchema<S> = { readonly [DEFINITION]: S };

type ActionsOf<Type> = Type extends { actions: readonly (infer Action extends string)[] }
  ? Action
  : Type extends { relations: infer Relations }
    ? keyof Relations & string
    : never;

type ActionsByType<S extends SchemaDefinition> = {
  [R in keyof S['resources'] & string]: ActionsOf<S['resources'][R]>;
} & { 'authz:members': 'manage'; 'authz:roles': 'manage'; 'authz:audit': 'read' };

/** The catalog of a schema. `Authz<SchemaCatalog<typeof schema>>` is the type of an instance that has it. */
export type SchemaCatalog<S extends SchemaDefinition> = {
  readonly [R in keyof ActionsByType<S> & string]: {
    readonly [A in ActionsByType<S>[R] & string]: `${R}.${A}`;
  };
} & WithSchema<S>;

/** The schema behind a catalog, or `never`. */
export type SchemaOf<C> = C extends WithSchema<infer S extends SchemaDefinition> ? S : never;

/** `Then` with a schema, and `Else` with a plain catalog or none. */
export type IfSchema<C, Then, Else> = C extends WithSchema<unknown> ? Then : Else;

type MembersOf<Holder, Key extends string> = Holder extends Record<Key, infer Members> ? Members : object;

/** The attribute types of resource `R`, with the `id` that every type has. */
export type DeclaredAttributes<C, R> = R extends keyof SchemaOf<C>['resources']
  ? MembersOf<SchemaOf<C>['resources'][R], 'attributes'> extends infer Declared
    ? Declared & Omit<{ id: 'string' }, keyof Declared>
    : never
  : { id: 'string' };

/** What a check takes as the attributes of resource `R`. */
export type AttributesOf<C, R> = IfSchema<C, Attributes<DeclaredAttributes<C, R>>, object>;

/** The fields of resource `R`; for a union of resources, those of any of them. */
export type FieldName<C, R> = C extends WithSchema<unknown> ? FieldPath<DeclaredAttributes<C, R>> : string;

export type ContextOf<C> = IfSchema<
  C,
  Attributes<MembersOf<SchemaOf<C>, 'context'> & { hour: 'integer'; timestamp: 'date' }>,
  object
>;
