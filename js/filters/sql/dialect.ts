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

/** PostgreSQL's own arrays, which a GIN index can search. */
export const ARRAY_NAMES = ['string[]', 'uuid[]', 'integer[]'] as const;

export type ArrayType = (typeof ARRAY_NAMES)[number];

export type ValueType = (typeof TYPE_NAMES)[number] | readonly string[];

/** What a column holds. A list of strings is an enum's members. */
export type ColumnType = ValueType | ArrayType;

export interface Column {
  sql: Sql;
  type: ValueType | undefined;
  array?: ArrayType;
  /** Set when only a test for NULL can read the column: why. */
  opaque?: string;
  /** The app's own code converts it, so that not even a schema tells what is stored. */
  isCustom?: boolean;
  isJson?: boolean;
  /** PostgreSQL's `char(n)`, which a cast to text would strip of its spaces. */
  isPadded?: boolean;
}

export function columnOf(sql: Sql, type: ColumnType | undefined): Column {
  const array = ARRAY_NAMES.find((name) => name === type);
  return array ? { sql, type: 'list', array } : { sql, type: type as ValueType | undefined };
}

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
  /** Whole epoch milliseconds, or NULL for infinity. A timestamp without a zone is taken as UTC. */
  date: Sql;
  /** 1 where the driver applies its own zone to `date`, else 0. */
  zoneless?: Sql;
  /** The other number that a driver may make of the value. Where it is set, `number` is rounded to a double. */
  otherNumber?: Sql;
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
  cell(column: Sql, type: ValueType | undefined, wantsDate: boolean): Cell;
  /** An operand for `Cell.string`. */
  text(value: string): Sql;
  compareNumber(left: Sql, operator: Operator, value: number): Condition;
  /** An operand for `Cell.number`, or undefined for one that the database cannot hold. */
  number(value: number): Sql | undefined;
  /** Makes text order by UTF-16 code units, which put U+E000 to U+FFFF after the higher planes. */
  inUtf16Order(text: Sql): Sql;
  hasPart(text: Sql, at: 'start' | 'end' | 'anywhere', part: Sql): Sql;
  /** JavaScript's `Number(text)` for decimal notation, else NULL; `doubt` holds where it may be a number even so. */
  parseNumber(text: Sql): { value: Sql; doubt: Sql };
  /** The epoch milliseconds of ISO text, in UTC if it has no offset. NULL for text that it cannot parse. */
  parseInstant(text: Sql): Sql;
  isAnyOf(left: Sql, operands: Sql[]): Condition;
  /** Where a driver may hand the list in a column of unknown type over as text. */
  listMayBeText(column: Sql): Condition;
  listSize(column: Sql): Sql;
  someItem(column: Sql, test: (item: Cell) => Sql): Sql;
  /** An operand for the bare column of a known type, or undefined if the comparison could fail or lose a row. */
  sought(value: Sought, type: ValueType): Sql | undefined;
  /** A test that an index serves and that holds where a column of unknown type equals one of the values. */
  seekUntyped(column: Sql, values: (string | number | bigint)[], isKey: boolean): Condition;
  /** A test that an index serves and that holds where the column is a list. Not needed where lists are text. */
  seekList?(column: Sql): Sql;
  /** A test that an index serves and that holds where the array has one of the values. */
  seekItems?(column: Sql, values: string[]): Sql;
}

/** What `Number()` trims. */
export const SPACES =
  '\t\n\v\f\r \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a' +
  '\u2028\u2029\u202f\u205f\u3000\ufeff';

/** Decimal notation that cannot overflow a double, or blank text. The look-ahead stands for a strict `$`. */
export const PLAIN_NUMBER =
  '^ *([+-]?([0-9]{1,99}([.][0-9]{0,99})?|[.][0-9]{1,99})([eE][+-]?[0-9]{1,2})?)? *$(?![\n-\r\u0085\u2028\u2029])';

const MONTH_AND_DAY = '(0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31';

const LEAP_DAY = '[0-9]{2}(0[48]|[2468][048]|[13579][26])-02-29|2000-02-29';

/** ISO text with one of these offsets, on a day that exists, so that a cast cannot fail. */
export const isoPattern = (offset: string): string =>
  `^((?!0000)[0-9]{4}-(${MONTH_AND_DAY})|${LEAP_DAY})` +
  `([T ]([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]{1,6})?)?(Z|${offset})?)?$(?!\n)`;

/** All that `Number()` reads. */
export const ANY_NUMBER =
  `^[${SPACES}]*(0[xXoObB][0-9a-fA-F]+|` +
  `[+-]?(Infinity|([0-9]+([.][0-9]*)?|[.][0-9]+)([eE][+-]?[0-9]+)?))?[${SPACES}]*$`;
