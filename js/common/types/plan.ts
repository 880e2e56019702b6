import type { TypedLeaf } from './typed-plan.js';

/** Which rows a caller may see. Plain JSON, so it can be logged or sent on. */
export type FilterPlan = { kind: 'all' } | { kind: 'none' } | { kind: 'some'; where: Predicate };

/**
 * A leaf is true, false, or in doubt where a value can be read two ways. Doubt passes through `not`, `and` and `or`
 * as NULL does in SQL, and only a row for which the whole is true is allowed. `and` and `or` have at least two members.
 */
export type Predicate =
  { op: 'and' | 'or'; of: Predicate[] } | { op: 'not'; of: Predicate } | Leaf | TypedLeaf;

/** Every test but `isNull`, and an `every` that holds one, is false for a null attribute. */
export type Leaf = Test & {
  /** For messages: `policy "own-posts"` or `permission "read:post"`. */
  rule: string;
};

export type Operand =
  | { type: 'string'; value: string }
  | { type: 'number'; value: number }
  | { type: 'boolean'; value: boolean }
  /** Epoch milliseconds that came from a date. A check compares it as that number. */
  | { type: 'date'; value: number }
  /** A user or organization id: it equals this text, and the integer that this text spells. */
  | { type: 'id'; value: string };

export type Operator = 'eq' | 'lt' | 'lte' | 'gt' | 'gte';

interface OnAttribute {
  /** A dotted path within the row. */
  attribute: string;
}

interface MaySpread {
  /** For a list attribute, the test holds when it holds for any element (MongoDB syntax). */
  spread: boolean;
}

interface MayCoerce {
  /** Operands of two types are converted as JavaScript's `==` and `<` do. Otherwise they are not equal. */
  coerce: boolean;
}

export type Test =
  | ValueTest
  | ({ op: 'compareAttributes'; operator: Operator; other: string } & OnAttribute & MayCoerce)
  /** The value passes one of `tests`. For a list, each element does. */
  | ({ op: 'every'; tests: ValueTest[] } & OnAttribute)
  /** A path whose relation the row lacks, as `team.name` in a row without a team. */
  | ({ op: 'isAbsent' } & OnAttribute)
  /** The user has the relation that the action names, to the record with this id. Up to `maxIds` are an `in` instead. */
  | ({ op: 'related'; sql: RelatedSql } & OnAttribute)
  | { op: 'untranslatable'; reason: string };

/** A condition for Gatewright's own database: SQL, parameters, and null for the id's column. */
export interface RelatedSql {
  dialect: 'postgres' | 'mysql' | 'sqlite';
  parts: (string | { value: string } | null)[];
}

/** Text compares exactly, and orders by UTF-16 code units. */
export type ValueTest =
  | ({ op: 'isNull' } & OnAttribute & MaySpread)
  | ({ op: 'compare'; operator: Operator; value: Operand } & OnAttribute & MaySpread & MayCoerce)
  /** Strictly equal to one of at least one value. */
  | ({ op: 'in'; values: Operand[] } & OnAttribute & MaySpread)
  /** Not `false`, `0`, `''` or an empty list. */
  | ({ op: 'truthy' } & OnAttribute)
  /** JSON Logic's `in`: text that contains the value, or a list with it as an element. */
  | ({ op: 'contains'; value: Operand } & OnAttribute)
  /** Text that has `text` at its start, at its end or anywhere. */
  | ({ op: 'text'; at: 'start' | 'end' | 'anywhere'; text: string } & OnAttribute & MaySpread)
  /** A list with this element. */
  | ({ op: 'has'; value: Operand } & OnAttribute)
  /** A list of this length. */
  | ({ op: 'size'; size: number } & OnAttribute);
