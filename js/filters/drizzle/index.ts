import {
  aliasedTable,
  Column,
  entityKind,
  getTableColumns,
  is,
  sql,
  type SQLChunk,
  Table,
} from 'drizzle-orm';
import { assertOptions, byAttribute, invalidAt, isObject, isText } from '../../common/input.js';
import { noSuchColumn } from '../plan.js';
import { type ColumnFinder, type Columns, conditionFor, readTypes } from '../sql/condition.js';
import type { ColumnType, Dialect } from '../sql/dialect.js';
import { type Part, separated } from '../sql/fragment.js';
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
  /** With a schema, by attribute: the relations that are tables. Other nested attributes are JSON columns. */
  joins?: Readonly<Record<string, DrizzleJoin>> | undefined;
}

export interface DrizzleJoin extends DrizzleOptions {
  table: DrizzleTable;
  /** Each key of that table, with the key of the outer one that it equals. */
  on: Readonly<Record<string, string>>;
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
  assertOptions(['options'], options, OPTIONS);
  const columns = readTable(table as unknown as Table, options, [])();
  return sql.join(conditionFor(plan, { dialect, offsets: inUtc }, columns).flatMap(toChunks)) as ReturnType<
    T['getSQL']
  >;
}

const OPTIONS = ['columns', 'types', 'joins'];

const columnsOf = (table: Table) => new Map<string, Column>(Object.entries(getTableColumns(table)));

// db.query reads every column that it finds as one of its own table. It does not look into a wrapper.
const wrapped = (part: unknown): Part => ({
  column: { getSQL: () => sql`${part}`, shouldOmitSQLParens: () => true },
});

interface KeyedColumns extends Columns {
  part(key: string): Part;
}

/** Reads the options of one table, and gives its columns, in a subquery under an alias. */
function readTable(table: Table, options: DrizzleOptions, where: string[]): (alias?: string) => KeyedColumns {
  const own = columnsOf(table);
  const named = (option: string) => [...where, option].join('.');
  const isColumn = (column: unknown) =>
    column === null || (isText(column) ? own.has(column) : is(column, Column));
  const mapped = byAttribute(
    named('columns'),
    options.columns,
    isColumn,
    'a key of the table, a column or null',
  );
  const types = readTypes(options.types);
  const joins = [...byAttribute(named('joins'), options.joins, isObject, 'an object')].map(
    ([attribute, join]) => {
      const path = [...where, 'joins', attribute];
      assertOptions(['options', ...path], join, ['table', 'on', ...OPTIONS]);
      const joined: unknown = join.table;
      if (!is(joined, Table)) throw invalidAt(['options', ...path, 'table'], 'must be a Drizzle table');
      const on = isObject(join.on) ? Object.entries(join.on) : [];
      if (on.length === 0 || !on.every(([theirs, ours]) => columnsOf(joined).has(theirs) && own.has(ours)))
        throw invalidAt(
          ['options', ...path, 'on'],
          'must pair keys of the two tables, as in { docId: "id" }',
        );
      return { attribute, joined, on, columnsAs: readTable(joined, join, path) };
    },
  );

  return (alias?: string): KeyedColumns => {
    const aliased = alias === undefined ? undefined : columnsOf(aliasedTable(table, alias));
    const part = (key: string): Part =>
      aliased ? wrapped(aliased.get(key)) : { column: own.get(key) ?? {} };
    const find: ColumnFinder = (attribute, rule) => {
      const given = mapped.has(attribute) ? mapped.get(attribute) : attribute;
      if (given === null) return null;
      const column = isText(given) ? own.get(given) : given;
      if (!is(column, Column)) throw noSuchColumn(attribute, rule);
      const [key] = [...own].find(([, each]) => each === column) ?? [];
      return describe(
        attribute,
        column,
        [key === undefined ? wrapped(column) : part(key)],
        types.get(attribute),
      );
    };
    const join: Columns['join'] = (attribute, newAlias) => {
      const found = joins.find((each) => each.attribute === attribute);
      if (!found) return undefined;
      const name = newAlias();
      const columns = found.columnsAs(name);
      const on = found.on.map(([theirs, ours]) => [columns.part(theirs), ' = ', part(ours)]);
      return {
        from: [wrapped(found.joined), ' AS ', wrapped(sql.identifier(name))],
        on: separated(on, ' AND '),
        columns,
      };
    };
    return { find, mapped, join, part };
  };
}

function toChunks(part: Part): SQLChunk[] {
  if (isText(part)) return [sql.raw(part)];
  if ('column' in part) return [part.column as SQLChunk];
  return part.cast ? [sql.param(part.value), sql.raw(`::${part.cast}`)] : [sql.param(part.value)];
}
