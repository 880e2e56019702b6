import { isDate } from 'node:util/types';
import { type Cell, type Dialect, type Sought, SPACES } from './dialect.js';
import { anyOf, OPERATORS, param, separated, type Sql, sql } from './fragment.js';

// Without the cast, a numeric column would turn the other side's '5' into 5.
export const exact = (value: Sql) => sql`CAST(${value} AS TEXT) COLLATE BINARY`;

const blob = (value: Sql) => sql`CAST(${value} AS BLOB)`;

const itemCell: Cell = {
  kind: sql`CASE items.type WHEN 'text' THEN 'string' WHEN 'integer' THEN 'number' WHEN 'real' THEN 'number' WHEN 'true' THEN 'boolean' WHEN 'false' THEN 'boolean' ELSE items.type END`,
  string: exact(sql`items.value`),
  number: sql`items.value`,
  boolean: sql`items.value`,
  date: sql`NULL`,
};

// Some drivers refuse to send an infinity.
const number = (value: number) =>
  Number.isFinite(value) ? param(value) : sql`CAST(${param(value > 0 ? '9e999' : '-9e999')} AS REAL)`;

function sought(value: Exclude<Sought, Date>): Sql {
  if (typeof value === 'bigint') return sql`CAST(${param(String(value))} AS NUMERIC)`;
  return typeof value === 'string' ? param(value) : number(Number(value));
}

const isAnyOf = anyOf(
  (left, { values, around }) =>
    sql`${left} IN (SELECT ${around(sql`+value`)} FROM json_each(${param(JSON.stringify(values))}))`,
);

const milliseconds = (value: Sql) => sql`round((julianday(${value}) - 2440587.5) * 86400000)`;

export const sqlite: Dialect = {
  kinds: ['null', 'string', 'number', 'date', 'array'],
  looselyTyped: true,
  // In double quotes, the name of a column that does not exist would be read as text.
  quote: (name) => `\`${name.replaceAll('`', '``')}\``,
  cell(column, type, wantsDate) {
    const isDate = sql`${column} GLOB '[0-9][0-9][0-9][0-9]-*' AND julianday(${column}) IS NOT NULL`;
    const isList = sql`CASE WHEN json_valid(${column}) THEN json_type(${column}) = 'array' END`;
    const cases = [
      sql`WHEN typeof(${column}) IN ('integer', 'real') THEN 'number'`,
      sql`WHEN typeof(${column}) <> 'text' THEN typeof(${column})`,
      ...((type ? type === 'date' : wantsDate) ? [sql`WHEN ${isDate} THEN 'date'`] : []),
      ...(!type || type === 'list' ? [sql`WHEN ${isList} THEN 'array'`] : []),
    ];
    return {
      kind: sql`CASE ${separated(cases, ' ')} ELSE 'string' END`,
      string: exact(column),
      number: column,
      boolean: column,
      date: milliseconds(column),
    };
  },
  text: (value) => param(value),
  number,
  compareNumber: (left, operator, value) => sql`${left} ${OPERATORS[operator]} ${number(value)}`,
  inUtf16Order: (value) => blob(sql`replace(replace(${value}, x'EE', x'F5'), x'EF', x'F6')`),
  hasPart(value, at, part) {
    if (at === 'end')
      return sql`substr(${value}, length(${value}) - length(${part}) + 1) = ${part} COLLATE BINARY`;
    return sql`instr(${value}, ${part}) ${at === 'start' ? sql`= 1` : sql`> 0`}`;
  },
  parseNumber(value) {
    const bare = sql`trim(${value}, ${param(SPACES)})`;
    // Beside a number, text becomes one only if all of it spells one.
    const whole = sql`CAST(${bare} AS NUMERIC) = ${bare}`;
    return {
      value: sql`CASE WHEN ${bare} = '' OR ${whole} THEN CAST(${bare} AS REAL) END`,
      doubt: sql`(${bare} GLOB '0[xXoObB]*' OR ${bare} IN ('Infinity', '+Infinity', '-Infinity'))`,
    };
  },
  parseInstant: (value) =>
    sql`CASE WHEN date(substr(${value}, 1, 10), '+0 days') = substr(${value}, 1, 10) THEN ${milliseconds(value)} END`,
  isAnyOf,
  listMayBeText: () => true,
  listSize: (column) => sql`json_array_length(${column})`,
  someItem(column, test) {
    // The inner SELECT keeps a column named `value` or `path` apart from json_each's own.
    const items = sql`(SELECT ${column} AS list) AS source, json_each(source.list) AS items`;
    return sql`EXISTS (SELECT 1 FROM ${items} WHERE ${test(itemCell)})`;
  },
  sought: (value) => (isDate(value) ? undefined : sought(value)),
  seekUntyped: (column, values) => isAnyOf(column, values.map(sought)),
};
