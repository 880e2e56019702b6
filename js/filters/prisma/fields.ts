// The options that name a model's fields and relations.
import { UntranslatableError } from '../../common/errors.js';
import { assertOptions, byAttribute, invalidAt, isObject, isText } from '../../common/input.js';
import { defaultColumn, noSuchColumn } from '../plan.js';
import type { Column } from './leaf.js';
import type { Model } from './model.js';

export interface PrismaFields {
  /** By attribute: a field, or null for an attribute that is null in every row. */
  columns?: Readonly<Record<string, string | null>> | undefined;
  /** Without `model`: the fields besides `id` that cannot be null. Prisma refuses to test those for null. */
  required?: readonly string[] | undefined;
  /** The text fields whose collation compares bytes, such as `utf8mb4_bin` or `"C"`. */
  binaryCollation?: readonly string[] | undefined;
  /** With a schema, by attribute: the same options for a related model. */
  joins?: Readonly<Record<string, PrismaFields>> | undefined;
}

export const FIELD_OPTIONS = ['columns', 'required', 'binaryCollation', 'joins'];

export interface Fields {
  columns: ReadonlyMap<string, string | null>;
  required: readonly string[];
  find(attribute: string, rule: string): Column | null;
  /** Undefined if the model has no such relation. Without a model, `list` is not known. */
  related(
    attribute: string,
  ): { name: string; optional: boolean; list?: boolean | undefined; fields: Fields } | undefined;
}

// Prisma skips a key named `__proto__`, and with it the test.
const isFieldName = (name: unknown) => isText(name) && /^(?!(AND|OR|NOT)$)[A-Za-z]\w*$/.test(name);

function readNames(option: string, names: readonly string[] = []): readonly string[] {
  if (Array.isArray(names) && names.every(isFieldName)) return names;
  throw invalidAt(['options', option], 'must be a list of field names');
}

export function readFields(options: PrismaFields, model: Model | undefined): Fields {
  const isColumn = (name: unknown) => name === null || isFieldName(name);
  const columns = byAttribute('columns', options.columns, isColumn, 'a field name or null');
  const required = readNames('required', options.required);
  const binary = readNames('binaryCollation', options.binaryCollation);

  const find = (attribute: string, rule: string): Column | null => {
    const mapped = columns.get(attribute);
    if (mapped === null) return null;
    const name = mapped ?? defaultColumn(attribute, rule);
    const field = model?.fields.get(name);
    if (!isFieldName(name) || (model && !field)) throw noSuchColumn(attribute, rule);
    return {
      name,
      field,
      provider: model?.provider,
      native: field?.native,
      nullable: field ? field.optional : name !== 'id' && !required.includes(name),
      binary: binary.includes(name),
      where: (filter) => ({ [name]: filter }),
      refuse(reason) {
        throw new UntranslatableError(rule, `the field ${JSON.stringify(name)} ${reason}`);
      },
    };
  };

  const joins = byAttribute('joins', options.joins, isObject, 'an object');
  for (const [attribute, join] of joins) assertOptions(['options', 'joins', attribute], join, FIELD_OPTIONS);
  const related: Fields['related'] = (attribute) => {
    const name = columns.has(attribute) ? columns.get(attribute) : attribute;
    const relation = isText(name) ? model?.relations.get(name) : undefined;
    const other = relation?.model();
    if (!isText(name) || !isFieldName(name) || (model && !other)) return undefined;
    const optional = relation?.optional ?? !required.includes(name);
    return { name, optional, list: relation?.list, fields: readFields(joins.get(attribute) ?? {}, other) };
  };
  return { columns, required, find, related };
}
