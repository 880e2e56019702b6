import { UntranslatableError } from '../../common/errors.js';
import { assertOptions, byAttribute, invalidAt, isText } from '../../common/input.js';
import { defaultColumn } from '../plan.js';
import type { FilterPlan } from '../../common/types/plan.js';
import { type ColumnFinder, conditionFor, readTypes } from './condition.js';
import type { ColumnType } from './dialect.js';
import type { Sql, SqlParam } from './fragment.js';
import { mysql } from './mysql.js';
import { postgres } from './postgres.js';
import { sqlite } from './sqlite.js';

export type { ColumnType, FilterPlan, SqlParam };

const DIALECTS = { postgres, mysql, sqlite };

export interface SqlOptions {
  /** `mysql` covers MariaDB. */
  dialect: keyof typeof DIALECTS;
  /** By attribute: a column, `[table, column]`, or null for an attribute that is null in every row. */
  columns?: Readonly<Record<string, string | readonly string[] | null>> | undefined;
  /** By attribute. Optional: a type gives shorter SQL, and lets more tests use an index. */
  types?: Readonly<Record<string, ColumnType>> | undefined;
  /** The table or alias to put before each column. */
  table?: string | undefined;
  /** The number of the first `$n` on PostgreSQL. Default: 1. */
  firstParam?: number | undefined;
}

export interface SqlFilter {
  /** One condition in parentheses, without `WHERE`. */
  sql: string;
  params: SqlParam[];
}

/** The condition that selects the rows of a plan. Throws `UntranslatableError` for a rule that SQL cannot express. */
export function toSql(plan: FilterPlan, options: SqlOptions): SqlFilter {
  assertOptions(['options'], options, ['dialect', 'columns', 'types', 'table', 'firstParam']);
  const { table, firstParam = 1 } = options;
  if (!Object.hasOwn(DIALECTS, options.dialect)) {
    throw invalidAt(['options', 'dialect'], 'must be "postgres", "mysql" or "sqlite"');
  }
  if (!Number.isSafeInteger(firstParam) || firstParam < 1) {
    throw invalidAt(['options', 'firstParam'], 'must be a whole number from 1');
  }
  const dialect = DIALECTS[options.dialect];
  // mysql2's query() takes a `?` for a parameter even inside quotes.
  const isName = (name: unknown) =>
    isText(name) && name !== '' && !name.includes('\0') && !(dialect === mysql && name.includes('?'));
  if (table !== undefined && !isName(table)) throw invalidAt(['options', 'table'], 'must be a name');

  const isColumn = (column: unknown) =>
    column === null || (Array.isArray(column) ? column.length > 0 && column.every(isName) : isName(column));
  const columns = byAttribute('columns', options.columns, isColumn, 'a name, [table, name] or null');
  const types = readTypes(options.types);

  const find: ColumnFinder = (attribute, rule) => {
    const column = columns.get(attribute);
    if (column === null) return null;
    const name = column ?? defaultColumn(attribute, rule);
    if (!isColumn(name)) throw new UntranslatableError(rule, `${JSON.stringify(name)} cannot name a column`);
    const path = isText(name) ? [...(table === undefined ? [] : [table]), name] : name;
    const isJoined = path.length > 1 && path.at(-2) !== table;
    return { sql: [path.map(dialect.quote).join('.')], type: types.get(attribute), isJoined };
  };
  return render(
    conditionFor(plan, dialect, { find, mapped: columns }),
    dialect === postgres ? firstParam : undefined,
  );
}

function render(condition: Sql, firstNumber: number | undefined): SqlFilter {
  const params: SqlParam[] = [];
  const placeholders = new Map<string, string>();
  const pieces = condition.map((part) => {
    if (isText(part) || !('value' in part)) return part;
    const { value, cast } = part;
    if (firstNumber === undefined) {
      params.push(value);
      return '?';
    }
    // A parameter without a cast takes the type of its column, so it cannot serve twice.
    if (!cast) return `$${firstNumber + params.push(value) - 1}`;
    const key = `${cast} ${value}`;
    if (!placeholders.has(key)) placeholders.set(key, `$${firstNumber + params.push(value) - 1}::${cast}`);
    return placeholders.get(key);
  });
  return { sql: pieces.join(''), params };
}
