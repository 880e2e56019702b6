import { combine } from '../plan.js';
import type { Operator } from '../../common/types/plan.js';

export type SqlParam = string | number;

/** SQL text, a parameter with its PostgreSQL type, or a query builder's own column. */
export type Part = string | { value: SqlParam; cast?: string } | { column: object };

export type Sql = readonly Part[];

/** A boolean is the same for every row. SQL may come to NULL, which counts as false. */
export type Condition = Sql | boolean;

/** Takes only fragments, so a value cannot end up in the text. */
export function sql(texts: TemplateStringsArray, ...fragments: Sql[]): Sql {
  return texts.flatMap((text, index) => [text, ...(fragments[index] ?? [])]);
}

export const param = (value: SqlParam, cast?: string): Sql => [cast ? { value, cast } : { value }];

export const OPERATORS: Record<Operator, Sql> = { eq: ['='], lt: ['<'], lte: ['<='], gt: ['>'], gte: ['>='] };

export const separated = (fragments: Sql[], separator: string): Sql =>
  fragments.flatMap((fragment, index) => (index > 0 ? [separator, ...fragment] : fragment));

export function isAnyOf(left: Sql, values: Sql[]): Condition {
  const [first, second] = values;
  if (!first) return false;
  return second ? sql`${left} IN (${separated(values, ', ')})` : sql`${left} = ${first}`;
}

const LONGEST_CHAIN = 100;

export function join(op: 'and' | 'or', parts: Sql[]): Sql {
  if (parts.length <= LONGEST_CHAIN) return sql`(${separated(parts, op === 'and' ? ' AND ' : ' OR ')})`;
  // SQLite counts each link of a chain towards its depth limit of 1,000.
  const half = parts.length >> 1;
  return join(op, [join(op, parts.slice(0, half)), join(op, parts.slice(half))]);
}

export const and = (...parts: Condition[]): Condition => combine('and', parts, join);

export const or = (...parts: Condition[]): Condition => combine('or', parts, join);

export const not = (condition: Condition): Condition =>
  typeof condition === 'boolean' ? !condition : sql`((${condition}) IS NOT TRUE)`;

export function spelled(condition: Condition): Sql {
  if (typeof condition !== 'boolean') return condition;
  return condition ? sql`1 = 1` : sql`1 = 0`;
}
