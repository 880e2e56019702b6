/** With a schema, the leaves of a plan. Each is false where one of its terms is null, whatever `holds` says. */
export interface TypedLeaf {
  op: 'typed';
  rule: string;
  test: Check;
}

/** An empty `and` is true. */
export type TypedPredicate =
  | { op: 'and' | 'or'; of: TypedPredicate[] }
  | { op: 'not'; of: TypedPredicate }
  | { op: 'untranslatable'; rule: string; reason: string }
  | TypedLeaf;

export type At = 'whole' | 'start' | 'end' | 'anywhere';

export type Check =
  | { is: 'present'; of: Term }
  /** A date is compared with a value only by `gte` and `lt`. Text orders by UTF-16 code units. */
  | { is: 'compare'; of: Term; operator: 'eq' | 'ne' | 'lt' | 'lte' | 'gt' | 'gte'; other: Term }
  | { is: 'in'; of: Term; values: Scalar[]; holds: boolean }
  | { is: 'text'; of: Term; at: At; part: Term; holds: boolean }
  /** Like `text`, where each of `letters` lists the characters that may stand in one position. */
  | { is: 'letters'; of: Term; at: At; letters: string[]; holds: boolean }
  | ({ is: 'some' } & Loop);

interface Loop {
  /** A list. */
  of: Term;
  /** The `from` by which `where` reads an element. */
  each: number;
  where: TypedPredicate;
}

/** An integer or a decimal is its digits, and a date its epoch milliseconds. */
export type Scalar = string | number | boolean;

/** A key of a record, or a position in a list. */
export type Step = string | number;

export type TermType =
  | 'string'
  | 'uuid'
  | 'enum'
  | 'integer'
  | 'number'
  | 'decimal'
  | 'boolean'
  | 'date'
  | 'list'
  | 'one'
  | 'many';

/** A value that is null if any of its parts is. */
export type Term = { type: TermType } & (
  | { is: 'attribute'; /** 0 is the row. */ from: number; path: Step[] }
  | { is: 'value'; value: Scalar }
  | ({ is: 'count' } & Loop)
  | { is: 'call'; name: CallName; of: Term[] }
);

/**
 * `float` converts to a double, and `unrounded` only asks that one could hold the value. `quotient` drops the fraction.
 * `length` counts code points, and `units` UTF-16 code units.
 */
export type CallName =
  | 'add'
  | 'subtract'
  | 'multiply'
  | 'divide'
  | 'remainder'
  | 'quotient'
  | 'float'
  | 'unrounded'
  | 'abs'
  | 'concat'
  | 'lower'
  | 'upper'
  | 'length'
  | 'units';
