import { callAddon } from '../common/addon.js';
import type { SchemaDefinition } from '../common/types/schema.js';
import { toJson } from './json.js';

/** A copy, so that a later change of the app's object changes nothing. Throws every fault. */
export function readSchema(given: unknown): SchemaDefinition | null {
  if (given === undefined) return null;
  const json = toJson(given);
  callAddon((addon) => addon.readSchema(json));
  return JSON.parse(json) as SchemaDefinition;
}
