// The SQL for one narrowed test of one value.
import { type Check, narrow, operandsOf, type ValueTest } from '../narrow.js';
import type { Operator } from '../../common/types/plan.js';
import type { Cell, Dialect, StoredKind } from './dialect.js';
import { type Condition, isAnyOf, OPERATORS, or, separated, spelled, type Sql, sql } from './fragment.js';

export interface Context {
  dialect: Dialect;
  /** What a test comes to where SQL cannot decide it: true under a `not`, so the row is left out either way. */
  doubt: boolean;
}

export type Scalar = Exclude<StoredKind, 'null' | 'array'>;

export const SCALARS: readonly Scalar[] = ['string', 'number', 'boolean', 'date'];

/** CASE and not AND, since only CASE keeps a cast from running on a value of another kind. */
export function byKind(cell: Cell, branches: [StoredKind, Condition][], otherwise: boolean): Condition {
  const whens = branches
    .filter(([, condition]) => condition !== otherwise)
    .map(([kind, condition]) => sql`WHEN ${[`'${kind}'`]} THEN ${spelled(condition)}`);
  if (whens.length === 0) return otherwise;
  return sql`CASE ${cell.kind} ${separated(whens, ' ')} ELSE ${spelled(otherwise)} END`;
}

export function compareTexts(dialect: Dialect, left: Sql, operator: Operator, right: Sql): Sql {
  if (operator === 'eq') return sql`${left} = ${right}`;
  return sql`${dialect.inUtf16Order(left)} ${OPERATORS[operator]} ${dialect.inUtf16Order(right)}`;
}

/** A check of a text, number, boolean or date. `view` says which of them the cell holds. */
export function scalarSql(check: Check, cell: Cell, view: Scalar, { dialect, doubt }: Context): Condition {
  if (typeof check === 'boolean') return check;
  const value = cell[view];
  switch (check.is) {
    case 'textIn':
      return isAnyOf(value, check.texts.map(dialect.text));
    case 'textOrder':
      // Bytes and UTF-16 order differently only where both sides have a character this high.
      return /[\ud800-\uffff]/.test(check.text)
        ? compareTexts(dialect, value, check.operator, dialect.text(check.text))
        : sql`${value} ${OPERATORS[check.operator]} ${dialect.text(check.text)}`;
    case 'textPart':
      return dialect.hasPart(value, check);
    case 'textNotEmpty':
      return sql`${value} <> ''`;
    case 'textAsNumber': {
      const parsed = dialect.parseNumber(value);
      return or(dialect.compareNumber(parsed.value, check.operator, check.number), doubt && parsed.doubt);
    }
    case 'numberIn': {
      const doubles = check.numbers.map((n) => (typeof n === 'number' ? dialect.number(n) : undefined));
      const digits = check.numbers.filter((n) => typeof n === 'bigint').map((n) => dialect.text(String(n)));
      return or(
        isAnyOf(
          value,
          doubles.filter((n) => n !== undefined),
        ),
        isAnyOf(cell.string, digits),
      );
    }
    case 'numberOrder':
      return dialect.compareNumber(value, check.operator, check.number);
    case 'notZero':
      return sql`${value} <> 0`;
    default:
      return doubt;
  }
}

export function listSql(check: Check, column: Sql, context: Context): Condition {
  if (typeof check === 'boolean') return check;
  const { dialect, doubt } = context;
  if (check.is === 'listNotEmpty') return sql`${dialect.listSize(column)} > 0`;
  if (check.is === 'listSize') return dialect.compareNumber(dialect.listSize(column), 'eq', check.size);
  if (check.is !== 'someItem' || comparesDate(check.test)) return doubt;
  return dialect.someItem(column, (item) => spelled(itemSql(check.test, item, context)));
}

export function itemSql(test: ValueTest, item: Cell, context: Context): Condition {
  if (test.op === 'isNull') return sql`${item.kind} = 'null'`;
  const branches = (['string', 'number', 'boolean'] as const).map((kind): [StoredKind, Condition] => [
    kind,
    scalarSql(narrow(test, kind), item, kind, context),
  ]);
  return byKind(item, [['null', false], ...branches], context.doubt);
}

export const comparesDate = (test: ValueTest): boolean =>
  operandsOf(test).some(({ type }) => type === 'date');
