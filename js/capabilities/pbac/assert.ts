import { ValidationError } from '../../common/errors.js';

export function assert(condition: unknown, message: string): asserts condition {
  if (!condition) throw new ValidationError(message);
}

export const isNameList = (value: unknown): value is readonly string[] =>
  Array.isArray(value) && value.every((name) => typeof name === 'string' && name !== '');

export const isPromise = (value: unknown): boolean =>
  typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
