import { type Members, functionOf, invalid, isObject, optionsOf } from './input.js';

export const isName = (value: unknown): value is string => typeof value === 'string' && value !== '';

/** Refuses unknown keys: a misspelt option would otherwise be a check that is silently left out. */
export function assertOptions(where: string, options: unknown, known: readonly string[]): void {
  if (!isObject(options)) throw invalid(`The options object of ${where}`, 'an object', options);
  optionsOf(where, options, known);
}

export function assertFunctions(where: string, values: Members): void {
  for (const [name, value] of Object.entries(values)) functionOf(`${where}: ${name}`, value);
}
