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

const LONGEST_LIST = 200;

/** Operands that differ in their one parameter alone. `around` writes another value in its place. */
export interface Batch {
  values: SqlParam[];
  cast: string | undefined;
  around(value: Sql): Sql;
}

/** A statement takes only so many parameters, so a long list goes to `inBatch`, which sends it as one. */
export const anyOf =
  (inBatch: (left: Sql, batch: Batch) => Condition) =>
  (left: Sql, operands: Sql[]): Condition => {
    const [first, second] = operands;
    if (!first) return false;
    if (!second) return sql`${left} = ${first}`;
    if (operands.length <= LONGEST_LIST) return sql`${left} IN (${separated(operands, ', ')})`;
    const batches = new Map<string, Batch>();
    for (const operand of operands) {
      const part = operand.find((each) => typeof each !== 'string' && 'value' in each);
      if (!part) continue;
      const around = (value: Sql) => operand.flatMap((each) => (each === part ? value : [each]));
      const shape = `${operand.length} ${typeof part.value} ${part.cast}`;
      if (!batches.has(shape)) batches.set(shape, { values: [], cast: part.cast, around });
      batches.get(shape)?.values.push(part.value);
    }
    return or(...[...batches.values()].map((batch) => inBatch(left, batch)));
  };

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
