// The options that name a table's columns, for toSql and toKysely.
import { UntranslatableError } from '../../common/errors.js';
import type { FilterPlan } from '../../common/types/plan.js';
import { byAttribute, invalidAt, isText } from '../../common/input.js';
import { defaultColumn } from '../plan.js';
import { type ColumnFinder, conditionFor, readTypes } from './condition.js';
import { type ColumnType, columnOf } from './dialect.js';
import type { Sql } from './fragment.js';
import { mysql } from './mysql.js';
import { postgres } from './postgres.js';
import { sqlite } from './sqlite.js';
import { offsetsIn } from './zone.js';

const DIALECTS = { postgres, mysql, sqlite };

export interface TableOptions {
  /** `mysql` covers MariaDB. */
  dialect: keyof typeof DIALECTS;
  /** By attribute: a column, `[table, column]`, or null for an attribute that is null in every row. */
  columns?: Readonly<Record<string, string | readonly string[] | null>> | undefined;
  /** By attribute. Optional: a type gives shorter SQL, and lets more tests use an index. */
  types?: Readonly<Record<string, ColumnType>> | undefined;
  /** The table or alias to put before each column. */
  table?: string | undefined;
  /** How the driver reads a timestamp that has no zone: `local`, `UTC`, `+02:00` or `Asia/Tokyo`. */
  timeZone?: string | undefined;
}

export const TABLE_OPTIONS = ['dialect', 'columns', 'types', 'table', 'timeZone'];

/** A name may hold none of `marks`, which the caller's library takes for a parameter even inside quotes. */
export function conditionOnTable(plan: FilterPlan, options: TableOptions, marks: string[] = []): Sql {
  const { table } = options;
  if (!Object.hasOwn(DIALECTS, options.dialect)) {
    throw invalidAt(['options', 'dialect'], 'must be "postgres", "mysql" or "sqlite"');
  }
  const dialect = DIALECTS[options.dialect];
  // mysql2's query() is such a library.
  const refused = ['\0', ...marks, ...(dialect === mysql ? ['?'] : [])];
  const isName = (name: unknown) =>
    isText(name) && name !== '' && !refused.some((mark) => name.includes(mark));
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
    return columnOf([path.map(dialect.quote).join('.')], types.get(attribute));
  };
  return conditionFor(plan, { dialect, offsets: offsetsIn(options.timeZone) }, { find, mapped: columns });
}
