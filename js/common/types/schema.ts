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
