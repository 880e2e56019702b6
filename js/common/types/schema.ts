export type ScalarType = 'string' | 'uuid' | 'integer' | 'number' | 'decimal' | 'boolean' | 'date';

/** A scalar, a list of scalars, an enum, a list of enum members, a nested record, or a list of records. */
export type AttributeType =
  | ScalarType
  | `${ScalarType}[]`
  | readonly string[]
  | { readonly list: readonly string[] }
  | { readonly one: AttributeTypes }
  | { readonly many: AttributeTypes };

export interface AttributeTypes {
  readonly [name: string]: AttributeType;
}

export interface ResourceDefinition {
  /** Default: the names of its relations. */
  readonly actions?: readonly string[];
  /** The attribute that names a record's organization. */
  readonly tenant?: string;
  /** The attribute that `scope: 'own'` reads. Default: `ownerId`. */
  readonly owner?: string;
  readonly attributes?: AttributeTypes;
  readonly relations?: { readonly [name: string]: string };
}

export interface SchemaDefinition {
  readonly user?: AttributeTypes;
  readonly context?: AttributeTypes;
  readonly resources: { readonly [type: string]: ResourceDefinition };
}

/** A decimal of Prisma, decimal.js, big.js or MongoDB. */
type DecimalObject = { toFixed(...digits: never[]): string } | { readonly bytes: Uint8Array };

/** A date of Day.js, Moment, Luxon, Firestore or Temporal. */
type DateObject = Date | { toDate(): Date } | { toJSDate(): Date } | { readonly epochMilliseconds: number };

/** The forms in which drivers hand over each type. */
interface ScalarValues {
  string: string | number | bigint | { toHexString(): string };
  uuid: string;
  integer: number | bigint | string | DecimalObject;
  number: number | bigint | string | DecimalObject;
  decimal: number | bigint | string | DecimalObject;
  boolean: boolean | number | bigint | '0' | '1';
  date: DateObject | string | number | bigint;
}

/** Any text passes, since a row's column is often typed as `string`. The members are there for completion. */
type Member<Members> = Members | (string & {});

/** What an ORM makes of a JSON column whose content it does not know, less what `Attributes` takes as it is. */
type Json = string | number | boolean | readonly unknown[];

type ListOf<Element> = readonly (Element | null)[] | ReadonlySet<Element> | string;

type ValueOf<Type> = Type extends keyof ScalarValues
  ? ScalarValues[Type]
  : Type extends `${infer Element}[]`
    ? ListOf<ValueOf<Element>>
    : Type extends readonly (infer Members)[]
      ? Member<Members>
      : Type extends { list: infer Members }
        ? ListOf<ValueOf<Members>>
        : Type extends { one: infer Nested }
          ? Attributes<Nested> | Json
          : Type extends { many: infer Nested }
            ? ListOf<Attributes<Nested>>
            : never;

/** The values that may be given for these attribute types. Each may be null or left out. */
export type Attributes<Types> = Types extends unknown
  ? { readonly [Name in keyof Types]?: ValueOf<Types[Name]> | null | undefined }
  : never;

/** Each attribute's name, and the dotted paths into nested records. */
export type FieldPath<Types> = Types extends unknown
  ? {
      [Name in keyof Types & string]:
        | Name
        | (Types[Name] extends { one: infer Nested } | { many: infer Nested }
            ? `${Name}.${FieldPath<Nested>}`
            : never);
    }[keyof Types & string]
  : never;
