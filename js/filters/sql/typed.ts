// A column whose type the caller, or a Drizzle table, has named.
import { UntranslatableError } from '../../common/errors.js';
import { type Check, narrow, narrowEnum, narrowNumber, narrowUuid, type ValueTest } from '../narrow.js';
import { byKind, comparesDate, type Context, listSql, type Scalar, scalarSql } from './checks.js';
import type { Cell, ColumnType, Dialect, Sought, StoredKind } from './dialect.js';
import { and, type Condition, isAnyOf, type Sql, sql } from './fragment.js';

function viewOf(type: Exclude<ColumnType, 'list'>): Scalar {
  if (type === 'integer' || type === 'number' || type === 'unixSeconds') return 'number';
  return type === 'boolean' || type === 'date' ? type : 'string';
}

function typedCell(column: Sql, type: ColumnType, dialect: Dialect): Cell {
  const cell = dialect.cell(column, type, false);
  return type === 'unixSeconds' ? { ...cell, number: sql`(${cell.number} * 1000.0)` } : cell;
}

/** Runs `test` on a value that is not null, with the view that holds it. */
export function withType(
  column: Sql,
  type: Exclude<ColumnType, 'list'>,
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

function checkFor(test: ValueTest, type: Exclude<ColumnType, 'list'>): Check {
  if (typeof type !== 'string') return narrowEnum(test, type);
  if (type === 'uuid') return narrowUuid(test);
  const view = viewOf(type);
  return view === 'date' ? narrowNumber(test) : narrow(test, view);
}

export function typedSql(
  test: ValueTest & { rule: string },
  column: Sql,
  type: ColumnType,
  context: Context,
): Condition {
  const { dialect, doubt } = context;
  if (type === 'list') {
    const check = narrow(test, 'list');
    if (typeof check === 'object' && check.is === 'unknown')
      throw new UntranslatableError(test.rule, check.reason);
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
  if (test.op === 'isNull') return sql`${column} IS NULL`;
  const check = checkFor(test, type);
  const exact = withType(column, type, context, (cell, view) => scalarSql(check, cell, view, context));
  return doubt ? exact : and(seek(check, column, type, dialect), exact);
}

const [FIRST_DATE, LAST_DATE] = [Date.UTC(1000, 0), Date.UTC(9999, 0)];

/** A test of the bare column that an index serves, and that holds wherever the check does. */
function seek(check: Check, column: Sql, type: Exclude<ColumnType, 'list'>, dialect: Dialect): Condition {
  if (typeof check === 'boolean' || type === 'decimal') return true;
  const stored = (value: number): Sought | undefined => {
    if (type === 'date') return value >= FIRST_DATE && value <= LAST_DATE ? new Date(value) : undefined;
    return type === 'boolean' ? value === 1 : value;
  };
  const operand = (value: Sought | undefined) =>
    value === undefined ? undefined : dialect.sought(value, type);
  const scale = type === 'unixSeconds' ? 1000 : 1;
  const from = (value: number) => {
    const bound = operand(stored(Math.floor(value / scale)));
    return !bound || sql`${column} >= ${bound}`;
  };
  const upTo = (value: number) => {
    // A timestamp may have microseconds, which a Date drops.
    const bound = operand(stored(Math.ceil(value / scale) + (type === 'date' ? 1 : 0)));
    return !bound || sql`${column} <= ${bound}`;
  };
  const among = (values: (Sought | undefined)[]) => {
    const operands = values.map(operand);
    return !operands.every((value) => value !== undefined) || isAnyOf(column, operands);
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
