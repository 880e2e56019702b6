import { ValidationError } from '../errors.js';

export type Options = Readonly<Record<string, unknown>>;

export const isObject = (value: unknown): value is Options =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const isName = (value: unknown): value is string => typeof value === 'string' && value !== '';

/** Refuses unknown keys: a misspelt option would otherwise be a check that is silently left out. */
export function assertOptions(where: string, options: unknown, known: readonly string[]): void {
  if (!isObject(options)) throw new ValidationError(`${where} needs an options object.`);
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new ValidationError(`${where} has no option "${unknown}". It takes: ${known.join(', ')}.`);
  }
}

export function assertFunctions(where: string, values: Options): void {
  for (const [name, value] of Object.entries(values)) {
    if (value !== undefined && typeof value !== 'function') {
      throw new ValidationError(`${where}: ${name} must be a function.`);
    }
  }
}
