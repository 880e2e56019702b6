import { Column, entityKind, getTableColumns, is, sql, type SQLChunk, Table } from 'drizzle-orm';
import { assertOptions, byAttribute, invalidAt, isText } from '../../common/input.js';
import { noSuchColumn } from '../plan.js';
import { type ColumnFinder, conditionFor, readTypes } from '../sql/condition.js';
import type { ColumnType, Dialect } from '../sql/dialect.js';
import type { Part } from '../sql/fragment.js';
import { mysql } from '../sql/mysql.js';
import { postgres } from '../sql/postgres.js';
import { sqlite } from '../sql/sqlite.js';
import { inUtc } from '../sql/zone.js';
import type { FilterPlan } from '../../common/types/plan.js';
import { describe } from './columns.js';

export type { ColumnType, FilterPlan };

// By shape, since Drizzle's ESM and CommonJS declarations of one class are not assignable to each other.
interface DrizzleTable {
  readonly _: { readonly brand: 'Table' };
  getSQL(): unknown;
}

interface DrizzleColumn {
  readonly columnType: string;
  getSQL(): unknown;
}

export interface DrizzleOptions {
  /** By attribute: a key of the table, a column of any table, or null for an attribute that is null in every row. */
  columns?: Readonly<Record<string, string | DrizzleColumn | null>> | undefined;
  /** By attribute, for a column whose type the table does not tell, such as a custom one. */
  types?: Readonly<Record<string, ColumnType>> | undefined;
}

const DIALECTS = new Map<unknown, Dialect>([
  ['PgTable', postgres],
  ['MySqlTable', mysql],
  ['SQLiteTable', sqlite],
]);

/** The condition for `.where()` that selects the rows of a plan. It is never `undefined`. */
export function toDrizzle<T extends DrizzleTable>(
  plan: FilterPlan,
  table: T,
  options: DrizzleOptions = {},
): ReturnType<T['getSQL']> {
  const dialect = is(table, Table) && DIALECTS.get(Reflect.get(table.constructor, entityKind));
  if (!dialect) throw invalidAt(['table'], 'must come from pgTable, mysqlTable or sqliteTable');
  assertOptions(['options'], options, ['columns', 'types']);
  const own = new Map<string, unknown>(Object.entries(getTableColumns(table as unknown as Table)));
  const isColumn = (column: unknown) =>
    column === null || (isText(column) ? own.has(column) : is(column, Column));
  const columns = byAttribute('columns', options.columns, isColumn, 'a key of the table, a column or null');
  const types = readTypes(options.types);

  const find: ColumnFinder = (attribute, rule) => {
    const mapped = columns.has(attribute) ? columns.get(attribute) : attribute;
    if (mapped === null) return null;
    const column = isText(mapped) ? own.get(mapped) : mapped;
    if (!is(column, Column)) throw noSuchColumn(attribute, rule);
    // db.query reads every column that it finds as one of its own table. It does not look into a wrapper.
    const chunk = [...own.values()].includes(column) ? column : { getSQL: () => sql`${column}` };
    return describe(attribute, column, [{ column: chunk }], types.get(attribute));
  };
  return sql.join(
    conditionFor(plan, { dialect, offsets: inUtc }, { find, mapped: columns }).flatMap(toChunks),
  ) as ReturnType<T['getSQL']>;
}

function toChunks(part: Part): SQLChunk[] {
  if (isText(part)) return [sql.raw(part)];
  if ('column' in part) return [part.column as SQLChunk];
  return part.cast ? [sql.param(part.value), sql.raw(`::${part.cast}`)] : [sql.param(part.value)];
}
