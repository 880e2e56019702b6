// The names in a rule, held to the schema where they are written out. Text that is known only at run time, as
// from a form or a file, passes here and is checked when the rule is stored.
import type { ActionName, Catalog, FieldName, IfSchema, PermissionName, ResourceName } from './catalog.js';
import type { Permission, PermissionInput } from './rules.js';

type Wildcard = `${string}*${string}`;

/** `Name` if it is one of `Known` or is no literal. Otherwise `Known`, which the compiler then names in its error. */
export type KnownName<Name, Known> = string extends Name ? Name : Name extends Known ? Name : Known;

export type ActionPattern<K extends Catalog, A> = IfSchema<K, KnownName<A, ActionName<K> | '*'>, string>;

export type ResourcePattern<K extends Catalog, R> = IfSchema<
  K,
  R extends Wildcard ? R : KnownName<R, keyof K & string>,
  string
>;

type Signed<Text extends string> = Text | `!${Text}`;

type PermissionText<K extends Catalog, P> =
  P extends Signed<
    '*' | `${ActionName<K> | '*'}:${Wildcard}` | `*:${ResourceName<K>}` | `${ResourceName<K>}.*`
  >
    ? P
    : KnownName<P, P extends `!${string}` ? `!${PermissionName<K>}` : PermissionName<K>>;

type Query<Field extends string> = {
  readonly [Path in Field | `${Field}.${'length' | number}` | `${Field}.${number}.${string}`]?: unknown;
} & {
  readonly $and?: readonly Query<Field>[];
  readonly $or?: readonly Query<Field>[];
  readonly $nor?: readonly Query<Field>[];
  readonly $not?: Query<Field>;
};

type Given<P, Key extends string> = Key extends keyof P ? NonNullable<P[Key]> : never;

interface PermissionOn<Action, Type, Field, Conditions> extends Pick<Permission, 'scope'> {
  action: Action;
  resource: Type;
  fields?: readonly Field[] | null | undefined;
  conditions?: Conditions | null | undefined;
}

type PermissionObject<K extends Catalog, P, R extends ResourceName<K>> = PermissionOn<
  KnownName<Given<P, 'action'>, Signed<ActionName<K, R> | '*'>>,
  ResourcePattern<K, Given<P, 'resource'>>,
  Given<P, 'fields'> extends readonly (infer Field)[] ? KnownName<Field, FieldName<K, R>> : never,
  string extends keyof Given<P, 'conditions'> ? Permission['conditions'] : Query<FieldName<K, R>>
>;

type Checked<K extends Catalog, P> = P extends string
  ? PermissionText<K, P>
  : P extends { resource: infer R }
    ? PermissionObject<K, P, R extends ResourceName<K> ? R : ResourceName<K>>
    : never;

/** The permission `P` as the schema allows it. The branch that is never taken is where `P` is inferred from. */
export type KnownPermission<K extends Catalog, P> = IfSchema<
  K,
  [P] extends [never] ? P : Checked<K, P>,
  PermissionInput
>;
