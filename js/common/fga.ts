import { callAddon } from './addon.js';
import { invalid } from './input.js';
import type { SchemaDefinition } from './types/schema.js';

/** The schema of an OpenFGA model 1.1, in which each relation is an action too. The call loads the addon. */
export function schemaFromFga(text: string): SchemaDefinition {
  if (typeof text !== 'string') throw invalid('The model', 'the text of a .fga file', text);
  return JSON.parse(callAddon((addon) => addon.schemaFromFga(text))) as SchemaDefinition;
}
