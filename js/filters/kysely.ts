import { type Expression, sql, type SqlBool } from 'kysely';
import type { FilterPlan } from '../common/types/plan.js';
import { assertOptions, isText } from '../common/input.js';
import type { ColumnType } from './sql/dialect.js';
import { conditionOnTable, type Join, TABLE_OPTIONS, type TableOptions } from './sql/names.js';

export type { ColumnType, FilterPlan, Join, TableOptions as KyselyOptions };

/** The condition for `.where()` that selects the rows of a plan. */
export function toKysely(plan: FilterPlan, options: TableOptions): Expression<SqlBool> {
  assertOptions(['options'], options, TABLE_OPTIONS);
  const texts = [''];
  const values: unknown[] = [];
  for (const part of conditionOnTable(plan, options)) {
    if (isText(part)) {
      texts.push(`${texts.pop()}${part}`);
    } else if ('value' in part) {
      values.push(part.value);
      texts.push(part.cast ? `::${part.cast}` : '');
    }
  }
  return sql<SqlBool>(Object.assign(texts, { raw: texts }), ...values);
}
