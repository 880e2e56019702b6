// A column whose type the caller, or a Drizzle table, has named.
import { UntranslatableError } from '../../common/errors.js';
import {
  type Check,
  narrow,
  narrowEnum,
  narrowNumber,
  narrowText,
  narrowUuid,
  type ValueTest,
} from '../narrow.js';
import { instantsOf, isWord, type ReadKind } from '../readings.js';
import { byKind, comparesDate, type Context, listSql, type Scalar, valueSql } from './checks.js';
import type { ArrayType, Cell, ValueType, Dialect, Sought, StoredKind } from './dialect.js';
import { and, type Condition, or, type Sql, sql } from './fragment.js';

function viewOf(type: Exclude<ValueType, 'list'>): Scalar {
  if (type === 'integer' || type === 'number' || type === 'unixSeconds') return 'number';
  return type === 'boolean' || type === 'date' ? type : 'string';
}

function typedCell(column: Sql, type: ValueType, dialect: Dialect): Cell {
  const cell = dialect.cell(column, type, false);
  return type === 'unixSeconds' ? { ...cell, number: sql`(${cell.number} * 1000.0)` } : cell;
}

/** Runs `test` on a value that is not null, with the view that holds it. */
export function withType(
  column: Sql,
  type: Exclude<ValueType, 'list'>,
  { dialect, doubt }: Context,
  test: (cell: Cell, view: Scalar) => Condition,
): Condition {
  const cell = typedCell(column, type, dialect);
  const view = viewOf(type);
  const condition = test(cell, view);
  if (!dialect.looselyTyped) return condition === true ? sql`${column} IS NOT NULL` : condition;
  // SQLite does not hold a column to its type.
  const branches: [StoredKind, Condition][] = [[view === 'boolean' ? 'number' : view, condition]];
  if (type === 'date') branches.push(['number', test(cell, 'number')]);
  if (type === 'decimal') branches.push(['number', condition]);
  return byKind(cell, [['null', false], ...branches], doubt);
}

function checkFor(test: ValueTest, type: Exclude<ValueType, 'list'>): Check {
  if (typeof type !== 'string') return narrowEnum(test, type);
  if (type === 'uuid') return narrowUuid(test);
  const view = viewOf(type);
  return view === 'date' ? narrowNumber(test) : narrow(test, view);
}

function kindFor(type: Exclude<ValueType, 'list'>): ReadKind {
  if (type === 'uuid' || (typeof type !== 'string' && type.every(isWord))) return 'word';
  const view = viewOf(type);
  return view === 'date' ? 'number' : view;
}

export function typedSql(
  test: ValueTest & { rule: string },
  column: Sql,
  type: ValueType,
  context: Context,
): Condition {
  const { dialect, doubt } = context;
  if (type === 'list') {
    const check = narrow(test, 'list');
    if (test.op === 'compare' && test.coerce && !test.spread)
      throw new UntranslatableError(test.rule, 'it compares a whole list with a single value');
    if (check && comparesDate(test))
      throw new UntranslatableError(test.rule, 'it looks for a date in a list');
    const isNull = test.op === 'isNull';
    const list = listSql(check, column, context);
    return byKind(
      dialect.cell(column, type, false),
      [
        ['null', isNull],
        ['array', list],
      ],
      doubt,
    );
  }
  const check = checkFor(test, type);
  const exact = withType(column, type, context, (cell, view) =>
    valueSql(test, cell, view, kindFor(type), context, check),
  );
  if (test.op === 'isNull')
    return or(sql`${column} IS NULL`, type === 'string' && doubt && test.spread && exact);
  if (doubt) return exact;
  const offsets = type === 'date' ? context.offsets(instantsOf(test)) : [];
  return and(seek(check, column, type, dialect, offsets), exact);
}

/** A test that a GIN index serves, and that holds wherever an element surely equals an operand. */
export function seekInArray(test: ValueTest, column: Sql, type: ArrayType, dialect: Dialect): Condition {
  const list = narrow(test, 'list');
  if (!dialect.seekItems || typeof list === 'boolean' || list.is !== 'someItem') return true;
  const item = { 'string[]': narrowText, 'uuid[]': narrowUuid, 'integer[]': narrowNumber }[type](list.test);
  if (typeof item === 'boolean') return true;
  if (item.is === 'textIn') return dialect.seekItems(column, item.texts);
  // The values take the array's own type, and one that does not fit it would be an error.
  const fits = item.is === 'numberIn' && item.numbers.every((number) => number === (Number(number) | 0));
  return !fits || dialect.seekItems(column, item.numbers.map(String));
}

const [FIRST_DATE, LAST_DATE] = [Date.UTC(1000, 0), Date.UTC(9999, 0)];

/** A test of the bare column that an index serves, and that holds wherever the check does. */
function seek(
  check: Check,
  column: Sql,
  type: Exclude<ValueType, 'list'>,
  dialect: Dialect,
  offsets: number[],
): Condition {
  if (typeof check === 'boolean' || type === 'decimal') return true;
  const stored = (value: number): Sought | undefined => {
    if (type === 'date') return value >= FIRST_DATE && value <= LAST_DATE ? new Date(value) : undefined;
    return type === 'boolean' ? value === 1 : value;
  };
  const operand = (value: Sought | undefined) =>
    value === undefined ? undefined : dialect.sought(value, type);
  const scale = type === 'unixSeconds' ? 1000 : 1;
  const from = (value: number) => {
    const bound = operand(stored(Math.floor(value / scale) + Math.min(0, ...offsets)));
    return !bound || sql`${column} >= ${bound}`;
  };
  const upTo = (value: number) => {
    // A timestamp may have microseconds, which a Date drops.
    const bound = operand(
      stored(Math.ceil(value / scale) + Math.max(0, ...offsets) + (type === 'date' ? 1 : 0)),
    );
    return !bound || sql`${column} <= ${bound}`;
  };
  const among = (values: (Sought | undefined)[]) => {
    const operands = values.map(operand);
    return !operands.every((value) => value !== undefined) || dialect.isAnyOf(column, operands);
  };

  if (check.is === 'textIn') return among(check.texts);
  const readsBareColumn = !dialect.looselyTyped && typedCell(column, type, dialect)[viewOf(type)] === column;
  if (check.is === 'numberOrder' && !readsBareColumn) {
    return check.operator.startsWith('gt') ? from(check.number) : upTo(check.number);
  }
  if (check.is !== 'numberIn') return true;
  if (readsBareColumn && check.numbers.every((value) => typeof value === 'number')) return true;
  if (type === 'date' || type === 'unixSeconds') {
    const moments = check.numbers.map(Number).sort((a, b) => a - b);
    return and(from(moments[0] ?? NaN), upTo(moments.at(-1) ?? NaN));
  }
  return among(check.numbers.map((value) => (typeof value === 'number' ? stored(value) : value)));
}
