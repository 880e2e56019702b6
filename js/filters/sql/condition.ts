// A whole plan as one SQL condition, for toSql and toDrizzle.
import { UntranslatableError } from '../../common/errors.js';
import { byAttribute, isText } from '../../common/input.js';
import { type AttributeLeaf, parentOf, relationOf, translate } from '../plan.js';
import type { FilterPlan } from '../../common/types/plan.js';
import { byKind, compareTexts, type Context, type Scalar, SCALARS } from './checks.js';
import { type Cell, type ColumnType, type Dialect, type StoredKind, TYPE_NAMES } from './dialect.js';
import { everySql } from './every.js';
import { type Condition, not, OPERATORS, or, spelled, type Sql, sql } from './fragment.js';
import { branch, flatten, type Tree } from './tree.js';
import { typedSql, withType } from './typed.js';
import { untypedSql } from './untyped.js';

export interface Column {
  sql: Sql;
  type: ColumnType | undefined;
  /** Set when only a test for NULL can read the column: why. */
  opaque?: string | undefined;
  /** Of another table than the rows, so an outer join may have left it NULL. */
  isJoined?: boolean;
}

/** Null for an attribute that is null in every row. */
export type ColumnFinder = (attribute: string, rule: string) => Column | null;

export interface Columns {
  find: ColumnFinder;
  /** The caller's `columns` option. */
  mapped: ReadonlyMap<string, unknown>;
}

export function readTypes(types: Readonly<Record<string, ColumnType>> | undefined): Map<string, ColumnType> {
  const isType = (type: unknown) =>
    Array.isArray(type) ? type.every(isText) : TYPE_NAMES.some((name) => name === type);
  return byAttribute('types', types, isType, `one of ${TYPE_NAMES.join(', ')}, or an enum's members`);
}

export function conditionFor(plan: FilterPlan, dialect: Dialect, columns: Columns): Sql {
  const leaf = (test: AttributeLeaf, negated: boolean): Tree | boolean => {
    const holds = leafSql(test, columns, { dialect, doubt: negated });
    const condition = negated ? not(holds) : holds;
    return typeof condition === 'boolean' ? condition : { sql: condition, depth: 0 };
  };
  const tree = translate(plan, { leaf, join: branch });
  return sql`(${typeof tree === 'boolean' ? spelled(tree) : flatten(tree)})`;
}

function absenceSql(
  { attribute, rule }: AttributeLeaf,
  { find, mapped }: Columns,
  doubt: boolean,
): Condition {
  const relation = relationOf(attribute, mapped);
  const isNull = (column: Column | null): Condition => column === null || sql`${column.sql} IS NULL`;
  const lacksRelation = relation !== undefined && isNull(find(relation, rule));
  if (relation === parentOf(attribute)) return lacksRelation;
  // A relation further up says nothing of the joins below it.
  const column = find(attribute, rule);
  return or(lacksRelation, doubt && column?.isJoined === true && isNull(column));
}

function leafSql(leaf: AttributeLeaf, columns: Columns, context: Context): Condition {
  if (leaf.op === 'isAbsent') return absenceSql(leaf, columns, context.doubt);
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
  return column.type
    ? typedSql(leaf, column.sql, column.type, context)
    : untypedSql(leaf, column.sql, context);
}

type Comparison = Extract<AttributeLeaf, { op: 'compareAttributes' }>;

interface Side {
  cell: Cell;
  view: Scalar;
  isBoolean: boolean;
}

function compareColumns(leaf: Comparison, left: Column, right: Column, context: Context): Condition {
  const { dialect, doubt } = context;
  const each = ({ sql: column, type }: Column, test: (side: Side) => Condition): Condition => {
    if (type === 'list')
      throw new UntranslatableError(leaf.rule, 'it compares a list with another attribute');
    if (type) {
      return withType(column, type, context, (cell, view) =>
        test({ cell, view, isBoolean: type === 'boolean' }),
      );
    }
    const cell = dialect.cell(column, undefined, false);
    const branches = SCALARS.filter((view) => dialect.kinds.includes(view))
      .filter((view) => view !== 'date' || !dialect.looselyTyped)
      .map((view): [StoredKind, Condition] => [view, test({ cell, view, isBoolean: view === 'boolean' })]);
    return byKind(cell, [['null', false], ...branches], doubt);
  };
  return each(left, (a) => each(right, (b) => compareSides(leaf, a, b, context)));
}

function compareSides({ operator, coerce }: Comparison, a: Side, b: Side, context: Context): Condition {
  const { dialect, doubt } = context;
  const texts = [a, b].filter(({ view }) => view === 'string');
  if (texts.length === 2) return compareTexts(dialect, a.cell.string, operator, b.cell.string);
  if (!coerce && (texts.length === 1 || a.isBoolean !== b.isBoolean)) return false;
  const number = ({ cell, view }: Side) =>
    view === 'string' ? dialect.parseNumber(cell.string).value : cell[view];
  const doubts = texts.map(({ cell }) => doubt && dialect.parseNumber(cell.string).doubt);
  return or(sql`${number(a)} ${OPERATORS[operator]} ${number(b)}`, ...doubts);
}
