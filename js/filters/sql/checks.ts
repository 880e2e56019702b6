// The SQL for one narrowed test of one value.
import { type Check, narrow, operandsOf, type ValueTest } from '../narrow.js';
import type { Operator } from '../../common/types/plan.js';
import type { Cell, Dialect, StoredKind } from './dialect.js';
import { instantsOf, type ReadKind, type Reading, readings } from '../readings.js';
import { numbersIn, readingSql, hasManyDigits } from './readings.js';
import type { Offsets } from './zone.js';
import { and, type Condition, not, OPERATORS, or, separated, spelled, type Sql, sql } from './fragment.js';

export interface Context {
  dialect: Dialect;
  offsets: Offsets;
  /** What a test comes to where it is in doubt or SQL cannot decide it: true under a `not`, so the row is left out either way. */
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

/** Joins the results of several readings, of which a row must pass all. */
export const eitherWay = (results: Condition[], doubt: boolean): Condition => (doubt ? or : and)(...results);

/** The cell as each driver may read it. */
export function waysToRead(cell: Cell, view: Scalar, offsets: number[]): Cell[] {
  const { zoneless, otherNumber } = cell;
  if (view === 'number' && otherNumber) return [cell, { ...cell, number: otherNumber }];
  if (view !== 'date' || !zoneless) return [cell];
  return offsets.map((offset) =>
    offset === 0 ? cell : { ...cell, date: sql`(${cell.date} - ${zoneless} * (${[String(offset)]}))` },
  );
}

/**
 * Where a test of a text, number, boolean or date surely holds, or under doubt where it may.
 * `view` says which of them the cell holds, and `plain` is the test of the value as it is.
 */
export function valueSql(
  test: ValueTest,
  cell: Cell,
  view: Scalar,
  kind: ReadKind,
  context: Context,
  plain: Check = narrow(test, kind === 'word' ? 'string' : kind),
): Condition {
  const { doubt } = context;
  const others = readings(test, kind, doubt);
  // An infinite date is a different thing to each driver.
  if (view === 'date' && doubt && test.op === 'truthy') others.push({ is: 'notANumber' });
  const offsets = view === 'date' ? context.offsets(instantsOf(test)) : [];
  const rounded = view === 'number' && cell.otherNumber ? roundedSql(plain, cell, context) : false;
  const results = waysToRead(cell, view, offsets).map((way) => {
    const holds = scalarSql(plain, way, view, context);
    const otherwise = or(...others.map((reading) => scalarSql(reading, way, view, context)));
    return doubt ? or(holds, otherwise) : and(holds, not(otherwise));
  });
  return eitherWay([...results, doubt ? rounded : not(rounded)], doubt);
}

/** A decimal with more digits than a double keeps, which only its rounding makes equal to an operand. */
function roundedSql(check: Check, cell: Cell, { dialect }: Context): Condition {
  if (typeof check === 'boolean' || (check.is !== 'numberIn' && check.is !== 'numberOrder')) return false;
  const numbers =
    check.is === 'numberIn' ? check.numbers.filter((n) => typeof n === 'number') : [check.number];
  const printed = numbers.map((number) => dialect.text(String(number)));
  return and(
    hasManyDigits(cell.string),
    numbersIn(cell.number, numbers, dialect),
    not(dialect.isAnyOf(cell.string, printed)),
  );
}

function scalarSql(check: Check | Reading, cell: Cell, view: Scalar, { dialect, doubt }: Context): Condition {
  if (typeof check === 'boolean') return check;
  const value = cell[view];
  switch (check.is) {
    case 'textIn':
      return dialect.isAnyOf(value, check.texts.map(dialect.text));
    case 'textOrder':
      // Bytes and UTF-16 order differently only where both sides have a character this high.
      return /[\ud800-\uffff]/.test(check.text)
        ? compareTexts(dialect, value, check.operator, dialect.text(check.text))
        : sql`${value} ${OPERATORS[check.operator]} ${dialect.text(check.text)}`;
    case 'textPart':
      return dialect.hasPart(value, check.at, dialect.text(check.text));
    case 'textNotEmpty':
      return sql`${value} <> ''`;
    case 'textAsNumber': {
      const parsed = dialect.parseNumber(value);
      return or(dialect.compareNumber(parsed.value, check.operator, check.number), doubt && parsed.doubt);
    }
    case 'numberIn': {
      const doubles = check.numbers.filter((n) => typeof n === 'number');
      const digits = check.numbers.filter((n) => typeof n === 'bigint').map((n) => dialect.text(String(n)));
      return or(numbersIn(value, doubles, dialect), dialect.isAnyOf(cell.string, digits));
    }
    case 'numberOrder':
      return dialect.compareNumber(value, check.operator, check.number);
    case 'notZero':
      return sql`${value} <> 0`;
    case 'someItem':
    case 'listSize':
    case 'listNotEmpty':
    case 'unknown':
      return doubt;
    default:
      return readingSql(check, cell.string, view === 'string' ? undefined : value, dialect);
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
    valueSql(test, item, kind, kind, context),
  ]);
  return byKind(item, [['null', false], ...branches], context.doubt);
}

export const comparesDate = (test: ValueTest): boolean =>
  operandsOf(test).some(({ type }) => type === 'date');
