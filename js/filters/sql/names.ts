// The options that name a table's columns, for toSql and toKysely.
import { UntranslatableError } from '../../common/errors.js';
import type { FilterPlan } from '../../common/types/plan.js';
import { assertOptions, byAttribute, invalidAt, isObject, isText } from '../../common/input.js';
import { defaultColumn } from '../plan.js';
import { type ColumnFinder, type Columns, conditionFor, readTypes } from './condition.js';
import { type ColumnType, columnOf } from './dialect.js';
import type { Sql } from './fragment.js';
import { mysql } from './mysql.js';
import { postgres } from './postgres.js';
import { sqlite } from './sqlite.js';
import { offsetsIn } from './zone.js';

const DIALECTS = { postgres, mysql, sqlite };

interface Mapping {
  /** By attribute: a column, `[table, column]`, or null for an attribute that is null in every row. */
  columns?: Readonly<Record<string, string | readonly string[] | null>> | undefined;
  /** By attribute. Without a schema, a type gives shorter SQL, and lets more tests use an index. */
  types?: Readonly<Record<string, ColumnType>> | undefined;
  /** With a schema, by attribute: the relations that are tables. Other nested attributes are JSON columns. */
  joins?: Readonly<Record<string, Join>> | undefined;
}

export interface Join extends Mapping {
  /** A name, or `[schema, name]`. */
  table: string | readonly string[];
  /** Each column of that table, with the column of the outer one that it equals. */
  on: Readonly<Record<string, string>>;
}

export interface TableOptions extends Mapping {
  /** `mysql` covers MariaDB. */
  dialect: keyof typeof DIALECTS;
  /** The table or alias to put before each column. `joins` needs it. */
  table?: string | undefined;
  /** How the driver reads a timestamp that has no zone: `local`, `UTC`, `+02:00` or `Asia/Tokyo`. */
  timeZone?: string | undefined;
}

export const TABLE_OPTIONS = ['dialect', 'columns', 'types', 'joins', 'table', 'timeZone'];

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

  // Inside a subquery, a bare name could mean the joined table's column.
  if (table === undefined && options.joins !== undefined)
    throw invalidAt(
      ['options', 'table'],
      'must name the table or alias of your query when there are "joins"',
    );

  const isPath = (path: unknown) =>
    Array.isArray(path) ? path.length > 0 && path.every(isName) : isName(path);
  const quoted = (...path: (string | readonly string[] | undefined)[]) =>
    path.flat().filter(isText).map(dialect.quote).join('.');

  /** Reads the options of one table, and gives its columns under any alias. */
  function readTable(mapping: Mapping, where: string[]): (alias: string | undefined) => Columns {
    const named = (option: string) => [...where, option].join('.');
    const isColumn = (column: unknown) => column === null || isPath(column);
    const mapped = byAttribute(named('columns'), mapping.columns, isColumn, 'a name, [table, name] or null');
    const types = readTypes(mapping.types);
    const joins = [...byAttribute(named('joins'), mapping.joins, isObject, 'an object')].map(
      ([attribute, join]) => {
        const path = [...where, 'joins', attribute];
        assertOptions(['options', ...path], join, ['table', 'on', 'columns', 'types', 'joins']);
        const on = isObject(join.on) ? Object.entries(join.on) : [];
        if (!isPath(join.table)) throw invalidAt(['options', ...path, 'table'], 'must be a name');
        if (on.length === 0 || !on.flat().every(isName))
          throw invalidAt(['options', ...path, 'on'], 'must pair columns, as in { doc_id: "id" }');
        return { attribute, name: quoted(join.table), on, columnsAs: readTable(join, path) };
      },
    );
    return (outer) => {
      const find: ColumnFinder = (attribute, rule) => {
        const column = mapped.get(attribute);
        if (column === null) return null;
        const name = column ?? defaultColumn(attribute, rule);
        if (!isPath(name))
          throw new UntranslatableError(rule, `${JSON.stringify(name)} cannot name a column`);
        return columnOf([isText(name) ? quoted(outer, name) : quoted(name)], types.get(attribute));
      };
      const join: Columns['join'] = (attribute, newAlias) => {
        const found = joins.find((each) => each.attribute === attribute);
        if (!found) return undefined;
        const alias = newAlias();
        const on = found.on.map(([theirs, ours]) => `${quoted(alias, theirs)} = ${quoted(outer, ours)}`);
        return {
          from: [`${found.name} AS ${quoted(alias)}`],
          on: [on.join(' AND ')],
          columns: found.columnsAs(alias),
        };
      };
      return { find, mapped, join };
    };
  }
  return conditionFor(plan, { dialect, offsets: offsetsIn(options.timeZone) }, readTable(options, [])(table));
}
