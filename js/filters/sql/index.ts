import type { FilterPlan } from '../../common/types/plan.js';
import { assertOptions, invalidAt, isText } from '../../common/input.js';
import type { ColumnType } from './dialect.js';
import type { Sql, SqlParam } from './fragment.js';
import { conditionOnTable, type Join, TABLE_OPTIONS, type TableOptions } from './names.js';

export type { ColumnType, FilterPlan, Join, SqlParam };

export interface SqlOptions extends TableOptions {
  /** The number of the first `$n` on PostgreSQL, or of the first named parameter. Default: 1. */
  firstParam?: number | undefined;
  /** `?` on every database, as Knex takes them. Default: the database's own. */
  placeholders?: '?' | undefined;
}

export interface NamedSqlOptions extends Omit<SqlOptions, 'placeholders'> {
  /** `:gatewright1` and so on, as TypeORM and Sequelize take them. */
  placeholders: 'named';
}

export interface SqlFilter {
  /** One condition in parentheses, without `WHERE`. */
  sql: string;
  params: SqlParam[];
}

export interface NamedSqlFilter {
  /** One condition in parentheses, without `WHERE`. */
  sql: string;
  params: Record<string, SqlParam>;
}

/** The condition that selects the rows of a plan. Throws `UntranslatableError` for a rule that SQL cannot express. */
export function toSql(plan: FilterPlan, options: NamedSqlOptions): NamedSqlFilter;
export function toSql(plan: FilterPlan, options: SqlOptions): SqlFilter;
export function toSql(plan: FilterPlan, options: SqlOptions | NamedSqlOptions): SqlFilter | NamedSqlFilter {
  assertOptions(['options'], options, [...TABLE_OPTIONS, 'firstParam', 'placeholders']);
  const { firstParam = 1, placeholders } = options;
  if (!Number.isSafeInteger(firstParam) || firstParam < 1) {
    throw invalidAt(['options', 'firstParam'], 'must be a whole number from 1');
  }
  if (placeholders === 'named') {
    const nameOf = (index: number) => `gatewright${firstParam + index}`;
    const { sql, params } = render(conditionOnTable(plan, options, [':']), (index) => `:${nameOf(index)}`);
    return { sql, params: Object.fromEntries(params.map((value, index) => [nameOf(index), value])) };
  }
  if (placeholders === '?') return render(conditionOnTable(plan, options, ['?']));
  if (placeholders !== undefined) throw invalidAt(['options', 'placeholders'], 'must be "?" or "named"');
  const condition = conditionOnTable(plan, options);
  return options.dialect === 'postgres'
    ? render(condition, (index) => `$${firstParam + index}`)
    : render(condition);
}

/** Without `mark`, each parameter is a `?`. */
function render(condition: Sql, mark?: (index: number) => string): SqlFilter {
  const params: SqlParam[] = [];
  const marks = new Map<string, string>();
  const pieces = condition.map((part) => {
    if (isText(part) || !('value' in part)) return part;
    const { value, cast } = part;
    const key = `${cast} ${value}`;
    const known = marks.get(key);
    if (known) return known;
    const index = params.push(value) - 1;
    const placeholder = `${mark?.(index) ?? '?'}${cast ? `::${cast}` : ''}`;
    // A parameter without a cast takes the type of its column, so it cannot serve twice.
    if (mark && cast) marks.set(key, placeholder);
    return placeholder;
  });
  return { sql: pieces.join(''), params };
}
