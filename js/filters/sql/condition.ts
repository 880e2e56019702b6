// A whole plan as one SQL condition, for toSql and toDrizzle.
import { UntranslatableError } from '../../common/errors.js';
import { byAttribute, isText } from '../../common/input.js';
import { type AttributeLeaf, signsOfAbsence, translate } from '../plan.js';
import type { FilterPlan } from '../../common/types/plan.js';
import type { Context } from './checks.js';
import { compareColumns } from './compare.js';
import { ARRAY_NAMES, type Column, type ColumnType, TYPE_NAMES } from './dialect.js';
import { everySql } from './every.js';
import { and, type Condition, not, or, spelled, type Sql, sql } from './fragment.js';
import { relatedSql } from './related.js';
import { typedLeafSql } from './schema/checks.js';
import { branch, flatten, type Tree } from './tree.js';
import { seekInArray, typedSql } from './typed.js';
import { untypedSql } from './untyped.js';

/** Null for an attribute that is null in every row. */
export type ColumnFinder = (attribute: string, rule: string) => Column | null;

export interface Columns {
  find: ColumnFinder;
  /** The caller's `columns` option. */
  mapped: ReadonlyMap<string, unknown>;
  /** The table that `joins` names for an attribute, if it names one. */
  join(attribute: string, alias: () => string): Joined | undefined;
}

/** A related table under an alias, for a subquery. */
export interface Joined {
  from: Sql;
  on: Sql;
  columns: Columns;
}

export function readTypes(types: Readonly<Record<string, ColumnType>> | undefined): Map<string, ColumnType> {
  const names = [...TYPE_NAMES, ...ARRAY_NAMES];
  const isType = (type: unknown) =>
    Array.isArray(type) ? type.every(isText) : names.some((name) => name === type);
  return byAttribute('types', types, isType, `one of ${names.join(', ')}, or an enum's members`);
}

export function conditionFor(plan: FilterPlan, database: Omit<Context, 'doubt'>, columns: Columns): Sql {
  const twig = (condition: Condition): Tree | boolean =>
    typeof condition === 'boolean' ? condition : { sql: condition, depth: 0 };
  const tree = translate(plan, {
    leaf(test, negated) {
      const holds = leafSql(test, columns, { ...database, doubt: negated });
      return twig(negated ? not(holds) : holds);
    },
    typed: (leaf, negated) => twig(typedLeafSql(leaf, negated, columns, database)),
    related: (rule, attribute, fragment) =>
      twig(relatedSql(rule, fragment, columns.find(attribute, rule), database.dialect)),
    join: branch,
  });
  return sql`(${typeof tree === 'boolean' ? spelled(tree) : flatten(tree)})`;
}

function leafSql(leaf: AttributeLeaf, columns: Columns, context: Context): Condition {
  if (leaf.op === 'isAbsent') {
    const signs = signsOfAbsence(leaf.attribute, columns.mapped, context.doubt);
    return or(
      ...signs.map((sign) => columns.find(sign, leaf.rule)).map((sign) => !sign || sql`${sign.sql} IS NULL`),
    );
  }
  const readable = (attribute: string) => {
    const column = columns.find(attribute, leaf.rule);
    if (column?.opaque && leaf.op !== 'isNull') throw new UntranslatableError(leaf.rule, column.opaque);
    return column;
  };
  const column = readable(leaf.attribute);
  if (leaf.op === 'compareAttributes') {
    const other = readable(leaf.other);
    return column !== null && other !== null && compareColumns(leaf, column, other, context);
  }
  if (!column) return (leaf.op === 'every' ? leaf.tests : [leaf]).some(({ op }) => op === 'isNull');
  if (leaf.op === 'every') return everySql(leaf, column.sql, column.type, context);
  if (!column.type) return untypedSql(leaf, column.sql, context);
  const seek = !column.array || context.doubt || seekInArray(leaf, column.sql, column.array, context.dialect);
  return and(seek, typedSql(leaf, column.sql, column.type, context));
}
