// A test that one value must pass, or each element of a list.
import { UntranslatableError } from '../../common/errors.js';
import type { ValueTest } from '../narrow.js';
import type { Leaf } from '../../common/types/plan.js';
import { byKind, comparesDate, type Context, itemSql } from './checks.js';
import type { Cell, ValueType } from './dialect.js';
import { type Condition, not, or, spelled, type Sql, sql } from './fragment.js';
import { typedSql } from './typed.js';
import { asListOrText, singleSql } from './untyped.js';

export function everySql(
  { tests, rule }: Extract<Leaf, { op: 'every' }>,
  column: Sql,
  type: ValueType | undefined,
  context: Context,
): Condition {
  const { dialect, doubt } = context;
  const passes = (sqlOf: (test: ValueTest) => Condition): Condition => or(...tests.map(sqlOf));
  // Text may stand for a list.
  const spread = (test: ValueTest) => ({ ...test, spread: true, rule });
  if (type && type !== 'list') return passes((test) => typedSql(spread(test), column, type, context));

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
  const list = asListOrText(elements, tests, column, context);
  const single = passes((test) => singleSql(spread(test), column, doubt, context));
  return sql`CASE ${cell.kind} WHEN 'array' THEN ${spelled(list)} ELSE ${spelled(single)} END`;
}
