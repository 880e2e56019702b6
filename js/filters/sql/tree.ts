import { join, not, separated, spelled, type Sql, sql } from './fragment.js';

/** Conditions joined by AND and OR, not yet written out. */
export type Tree = { sql: Sql; depth: 0 } | { op: 'and' | 'or'; of: Tree[]; depth: number };

export const branch = (op: 'and' | 'or', of: Tree[]): Tree => ({
  op,
  of,
  depth: 1 + of.reduce((deepest, { depth }) => Math.max(deepest, depth), 0),
});

// Allow and deny policies by turns nest a level each, and SQLite's parser overflows at about thirty.
const DEEPEST_NESTING = 8;

/** Writes the levels beyond that as the steps of one CASE. */
export function flatten(tree: Tree): Sql {
  const steps: Sql[] = [];
  let rest = tree;
  while ('of' in rest && rest.depth > DEEPEST_NESTING) {
    const deepest = rest.of.reduce((a, b) => (b.depth > a.depth ? b : a));
    const others = join(rest.op, rest.of.filter((part) => part !== deepest).map(flatten));
    const decides = rest.op === 'or' ? others : spelled(not(others));
    steps.push(sql`WHEN ${decides} THEN ${spelled(rest.op === 'or')}`);
    rest = deepest;
  }
  const last = 'of' in rest ? join(rest.op, rest.of.map(flatten)) : rest.sql;
  return steps.length > 0 ? sql`CASE ${separated(steps, ' ')} ELSE ${last} END` : last;
}
