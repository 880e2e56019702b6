import type { TextCheck } from '../narrow.js';
import type { Operator } from '../../common/types/plan.js';
import type { Condition, Sql } from './fragment.js';

export const TYPE_NAMES = [
  'string',
  'uuid',
  'integer',
  'number',
  'decimal',
  'boolean',
  'date',
  'unixSeconds',
  'list',
] as const;

/** What a column holds. A list of strings is an enum's members. */
export type ColumnType = (typeof TYPE_NAMES)[number] | readonly string[];

/** What `Cell.kind` may come to. Anything else is a value that no test can read. */
export type StoredKind = 'null' | 'string' | 'number' | 'boolean' | 'date' | 'array';

/** One value of a row or of a list. Each view parses for a column of any type, and is read only under its kind. */
export interface Cell {
  kind: Sql;
  /** Compares byte by byte, whatever the column's collation. */
  string: Sql;
  /** NULL for NaN. */
  number: Sql;
  /** 0 or 1. */
  boolean: Sql;
  /** Whole epoch milliseconds. */
  date: Sql;
}

/** A value to look for in an index. A `Date` is within the years 1000 to 9999. */
export type Sought = string | number | bigint | boolean | Date;

export interface Dialect {
  /** The kinds that the database can tell apart in a column. */
  kinds: readonly StoredKind[];
  /** Any column may hold any kind of value, and lists and dates are text. */
  looselyTyped: boolean;
  quote(name: string): string;
  /** With `wantsDate`, a loosely typed database reports text in a date's form as a date. */
  cell(column: Sql, type: ColumnType | undefined, wantsDate: boolean): Cell;
  /** An operand for `Cell.string`. */
  text(value: string): Sql;
  compareNumber(left: Sql, operator: Operator, value: number): Condition;
  /** An operand for `Cell.number`, or undefined for one that the database cannot hold. */
  number(value: number): Sql | undefined;
  /** Makes text order by UTF-16 code units, which put U+E000 to U+FFFF after the higher planes. */
  inUtf16Order(text: Sql): Sql;
  hasPart(text: Sql, check: Extract<TextCheck, { is: 'textPart' }>): Sql;
  /** JavaScript's `Number(text)` for decimal notation, else NULL; `doubt` holds where it may be a number even so. */
  parseNumber(text: Sql): { value: Sql; doubt: Sql };
  listSize(column: Sql): Sql;
  someItem(column: Sql, test: (item: Cell) => Sql): Sql;
  /** An operand for the bare column of a known type, or undefined if the comparison could fail or lose a row. */
  sought(value: Sought, type: ColumnType): Sql | undefined;
  /** A test that an index serves and that holds where a column of unknown type equals one of the values. */
  seekUntyped(column: Sql, values: (string | number | bigint)[], isKey: boolean): Condition;
  /** A test that an index serves and that holds where the column is a list. Not needed where lists are text. */
  seekList?(column: Sql): Sql;
}

/** What `Number()` trims. */
export const SPACES =
  '\t\n\v\f\r \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a' +
  '\u2028\u2029\u202f\u205f\u3000\ufeff';

/** Decimal notation that cannot overflow a double, or blank text. The look-ahead stands for a strict `$`. */
export const PLAIN_NUMBER =
  '^ *([+-]?([0-9]{1,99}([.][0-9]{0,99})?|[.][0-9]{1,99})([eE][+-]?[0-9]{1,2})?)? *$(?![\n-\r\u0085\u2028\u2029])';

/** All that `Number()` reads. */
export const ANY_NUMBER =
  `^[${SPACES}]*(0[xXoObB][0-9a-fA-F]+|` +
  `[+-]?(Infinity|([0-9]+([.][0-9]*)?|[.][0-9]+)([eE][+-]?[0-9]+)?))?[${SPACES}]*$`;
