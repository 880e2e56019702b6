import { isObject } from '../common/input.js';
import { ValidationError } from '../common/errors.js';

export function invalid(path: (string | number)[], message: string): ValidationError {
  return new ValidationError(`${path.join('.')} ${message}.`, [{ path, message }]);
}

export const isText = (value: unknown): value is string => typeof value === 'string';

export function checkOptions(options: unknown, known: readonly string[]): void {
  if (!isObject(options)) throw invalid(['options'], 'must be an object');
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw invalid(['options', unknown], `is not an option. The options are ${known.join(', ')}`);
  }
}

/** An option keyed by attribute, as a Map, in which `__proto__` and `constructor` are ordinary names. */
export function byAttribute<T>(
  name: string,
  option: Readonly<Record<string, T>> | undefined,
  accepts: (value: unknown) => boolean,
  expected: string,
): Map<string, T> {
  if (option === undefined) return new Map();
  if (!isObject(option) || Symbol.iterator in option)
    throw invalid(['options', name], 'must be a plain object');
  const entries = Object.entries(option);
  const faulty = entries.find(([, value]) => !accepts(value));
  if (faulty) throw invalid(['options', name, faulty[0]], `must be ${expected}`);
  return new Map(entries);
}
