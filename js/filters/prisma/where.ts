import { combine } from '../plan.js';

export type Where = Record<string, unknown>;

/** A boolean holds, or fails, for every value that is not null. */
export type Filter = Where | boolean;

export const join = (op: 'and' | 'or', parts: Where[]): Where =>
  op === 'and' ? { AND: parts } : { OR: parts };

export const and = (...parts: Filter[]): Filter => combine('and', parts, join);

export const or = (...parts: Filter[]): Filter => combine('or', parts, join);

export const not = (filter: Filter): Filter => (typeof filter === 'boolean' ? !filter : { NOT: filter });

/** A field as the tests of one leaf see it. */
export interface Subject {
  /** Wraps a field filter such as `{ lt: 5 }`. */
  where(filter: unknown): Where;
  /** Throws `UntranslatableError`. */
  refuse(reason: string): never;
}
