import { isDate } from 'node:util/types';
import { compares } from '../narrow.js';
import { ANY_NUMBER, type Cell, type Dialect, isoPattern, PLAIN_NUMBER, type Sought } from './dialect.js';
import { anyOf, OPERATORS, param, separated, type Sql, sql } from './fragment.js';

// No collation is exact on both MySQL and MariaDB: utf8mb4_bin still ignores trailing spaces.
export const bytes = (value: Sql) => sql`CAST(CONVERT(${value} USING utf8mb4) AS BINARY)`;

const text = (value: string) => bytes(param(value));

function kindOf(column: Sql): Sql {
  const json = sql`CONCAT(JSON_ARRAY(${column}))`;
  const printed = sql`CONCAT(${column})`;
  const isText = sql`${json} = CONCAT(JSON_ARRAY(${printed}))`;
  const cases = [
    sql`WHEN ${json} = '[null]' THEN 'null'`,
    sql`WHEN ${json} LIKE '[[%' THEN 'array'`,
    sql`WHEN CHARSET(${column}) <> 'binary' THEN IF(${isText}, 'string', 'json')`,
    sql`WHEN COERCIBILITY(${column}) < 5 THEN 'bytes'`,
    sql`WHEN ${printed} LIKE '____-__-__%' THEN 'date'`,
    sql`WHEN LOCATE(':', ${printed}) = 0 THEN 'number'`,
  ];
  return sql`CASE ${separated(cases, ' ')} END`;
}

const ITEM = sql`gatewright_items.gatewright_item`;

const itemCell: Cell = {
  kind: sql`CASE WHEN ${ITEM} IS NULL THEN 'null' WHEN JSON_TYPE(${ITEM}) IN ('INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL') THEN 'number' ELSE LOWER(JSON_TYPE(${ITEM})) END`,
  string: bytes(sql`JSON_UNQUOTE(${ITEM})`),
  number: sql`(JSON_UNQUOTE(${ITEM}) + 0e0)`,
  boolean: sql`(JSON_UNQUOTE(${ITEM}) = 'true')`,
  date: sql`NULL`,
};

// Comparing a latin1 or utf8mb3 column with a character that it cannot hold is an error.
const isAscii = (value: string) => Buffer.byteLength(value) === value.length;

function sought(value: Sought): Sql | undefined {
  if (typeof value === 'string') return isAscii(value) ? param(value) : undefined;
  if (typeof value === 'bigint') return param(String(value));
  if (isDate(value)) return param(value.toISOString().replace('T', ' ').slice(0, -1));
  return Number.isFinite(Number(value)) ? param(Number(value)) : undefined;
}

const isAnyOf = anyOf((left, { values, around }) => {
  const areNumbers = typeof values[0] === 'number';
  // Bare text only seeks, and a column of JSON_TABLE would not take the collation of the index as it does.
  if (!areNumbers && around([]).length === 0) return true;
  const longest = values.reduce<number>((most, value) => Math.max(most, String(value).length), 1);
  const type = areNumbers
    ? 'DOUBLE'
    : `${longest > 512 ? 'LONGTEXT' : `VARCHAR(${longest})`} CHARSET utf8mb4`;
  const list = sql`CONVERT(${param(JSON.stringify(values))} USING utf8mb4)`;
  const rows = sql`JSON_TABLE(${list}, '$[*]' COLUMNS (gatewright_value ${[type]} PATH '$')) AS gatewright_values`;
  return sql`${left} IN (SELECT ${around(sql`gatewright_value`)} FROM ${rows})`;
});

export const characters = (value: Sql) => sql`CONVERT(${value} USING utf8mb4) COLLATE utf8mb4_bin`;

const milliseconds = (value: Sql) => sql`FLOOR(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', ${value}) / 1000)`;

const ISO = isoPattern('[+]00:00');

export const mysql: Dialect = {
  kinds: ['null', 'string', 'number', 'date', 'array'],
  looselyTyped: false,
  quote: (name) => `\`${name.replaceAll('`', '``')}\``,
  cell(column, type) {
    // CONCAT lets the views parse for MariaDB's uuid, which takes no arithmetic.
    const value = type ? column : sql`CONCAT(${column})`;
    const number = type ? column : sql`(${value} + 0e0)`;
    // A FLOAT of 0.1 is 0.1 to query(), which reads it as printed, and 0.10000000149 to execute().
    const held = sql`IF(${column} = ${value}, ${number}, REPLACE(FORMAT(${column}, 30), ',', '') + 0e0)`;
    return {
      ...(!type && { otherNumber: held }),
      ...(type === 'number' && { otherNumber: sql`(CONCAT(${column}) + 0e0)` }),
      kind: kindOf(column),
      string: bytes(column),
      number,
      boolean: number,
      date: milliseconds(value),
      zoneless: sql`1`,
    };
  },
  text,
  number: (value) => (Number.isFinite(value) ? param(value) : undefined),
  compareNumber(left, operator, value) {
    if (Number.isFinite(value)) return sql`${left} ${OPERATORS[operator]} ${param(value)}`;
    // MySQL has no infinity, so every number that it holds compares with one as zero does.
    return compares(0, operator, value) && sql`${left} IS NOT NULL`;
  },
  inUtf16Order: (value) => sql`REPLACE(REPLACE(${value}, x'EE', x'F5'), x'EF', x'F6')`,
  hasPart(value, at, part) {
    if (at === 'end') return sql`RIGHT(${value}, LENGTH(${part})) = ${part}`;
    return sql`LOCATE(${part}, ${value}) ${at === 'start' ? sql`= 1` : sql`> 0`}`;
  },
  parseNumber(value) {
    const chars = characters(value);
    const plain = sql`${chars} REGEXP ${param(PLAIN_NUMBER)}`;
    return {
      value: sql`CASE WHEN ${plain} THEN ${chars} + 0e0 END`,
      doubt: sql`(${chars} REGEXP ${param(ANY_NUMBER)} AND NOT (${plain}))`,
    };
  },
  parseInstant(value) {
    const time = sql`REPLACE(REPLACE(${characters(value)}, 'Z', ''), '+00:00', '')`;
    return sql`CASE WHEN ${characters(value)} REGEXP ${param(ISO)} THEN ${milliseconds(time)} END`;
  },
  isAnyOf,
  listMayBeText: () => false,
  listSize: (column) => sql`JSON_LENGTH(CONVERT(${column} USING utf8mb4))`,
  someItem(column, test) {
    const list = sql`CONVERT(${column} USING utf8mb4)`;
    const items = sql`JSON_TABLE(${list}, '$[*]' COLUMNS (gatewright_item JSON PATH '$')) AS gatewright_items`;
    return sql`(SELECT COUNT(*) FROM ${items} WHERE ${test(itemCell)}) > 0`;
  },
  sought,
  seekUntyped(column, values) {
    // Text finds an integer by its index. An integer would not find text.
    const texts = [...new Set(values.map(String))];
    return (
      !texts.every(isAscii) ||
      isAnyOf(
        column,
        texts.map((value) => param(value)),
      )
    );
  },
  seekList: (column) => sql`${column} LIKE '[%'`,
};
