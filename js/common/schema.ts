import type { SchemaDefinition } from './types/schema.js';

/** Gives the schema back with its literal types kept. `initAuthz` is what checks it. */
export function defineSchema<const S extends SchemaDefinition>(schema: S): S {
  return schema;
}
