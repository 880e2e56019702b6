// A test that one value must pass, or each element of a list.
import { UntranslatableError } from '../../common/errors.js';
import { narrow, type ValueTest } from '../narrow.js';
import type { Leaf } from '../../common/types/plan.js';
import { byKind, comparesDate, type Context, itemSql, scalarSql } from './checks.js';
import type { Cell, ColumnType } from './dialect.js';
import { and, type Condition, not, or, spelled, type Sql, sql } from './fragment.js';
import { typedSql } from './typed.js';
import { untypedSql } from './untyped.js';

export function everySql(
  { tests, rule }: Extract<Leaf, { op: 'every' }>,
  column: Sql,
  type: ColumnType | undefined,
  context: Context,
): Condition {
  const { dialect, doubt } = context;
  const passes = (sqlOf: (test: ValueTest) => Condition): Condition => or(...tests.map(sqlOf));
  if (type && type !== 'list') return passes((test) => typedSql({ ...test, rule }, column, type, context));

  const hasDate = tests.some(comparesDate);
  const fails = (item: Cell): Sql => spelled(not(passes((test) => itemSql(test, item, context))));
  const elements = hasDate ? doubt : not(dialect.someItem(column, fails));
  const cell = dialect.cell(column, type, false);
  if (type === 'list') {
    if (hasDate) throw new UntranslatableError(rule, 'it looks for a date in a list');
    return byKind(
      cell,
      [
        ['null', tests.some(({ op }) => op === 'isNull')],
        ['array', elements],
      ],
      doubt,
    );
  }
  // The app may read SQLite's text as a list or not, so a row must be allowed both ways.
  const asText = passes((test) => scalarSql(narrow(test, 'string'), cell, 'string', context));
  const list = dialect.looselyTyped ? (doubt ? or : and)(asText, elements) : elements;
  const single = passes((test) => untypedSql(test, column, context));
  return sql`CASE ${cell.kind} WHEN 'array' THEN ${spelled(list)} ELSE ${spelled(single)} END`;
}
