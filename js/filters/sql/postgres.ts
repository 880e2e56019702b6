import { isDate } from 'node:util/types';
import { isUuid } from '../narrow.js';
import {
  ANY_NUMBER,
  type Cell,
  type Dialect,
  isoPattern,
  PLAIN_NUMBER,
  type Sought,
  type ValueType,
} from './dialect.js';
import { anyOf, OPERATORS, param, type Sql, sql, type SqlParam } from './fragment.js';
import { isZoneless } from './readings.js';

const text = (value: string) => param(value, 'text');

const number = (value: number) =>
  Number.isSafeInteger(value) ? param(value, 'bigint') : param(String(value), 'numeric');

const milliseconds = (moment: Sql) =>
  sql`CASE WHEN isfinite(${moment}) THEN floor(extract(epoch FROM ${moment}) * 1000) END`;

export const arrayText = (values: SqlParam[]) =>
  `{${values.map((value) => `"${String(value).replace(/["\\]/g, '\\$&')}"`).join()}}`;

const isAnyOf = anyOf(
  (left, { values, cast }) => sql`${left} = ANY (${param(arrayText(values), cast && `${cast}[]`)})`,
);

// COALESCE turns a domain into its base type.
const typeOf = (column: Sql) => sql`pg_typeof(COALESCE(${column}, NULL))`;

const ISO = isoPattern('[+-](0[0-9]|1[0-5])(:?[0-5][0-9])?');

function jsonCell(json: Sql): Cell {
  const value = sql`(${json} #>> '{}')`;
  return {
    kind: sql`jsonb_typeof(${json})`,
    string: sql`${value} COLLATE "C"`,
    number: sql`NULLIF(${value}::numeric, 'NaN')`,
    boolean: sql`(${json} = 'true')::int`,
    date: sql`NULL::numeric`,
  };
}

// to_jsonb takes a column of any type, and sheds citext and collations on the way.
function untypedCell(column: Sql): Cell {
  const json = jsonCell(sql`to_jsonb(${column})`);
  const type = typeOf(column);
  // JSON has these as text, and a driver as objects.
  const objects = sql`WHEN ${type} = ANY ('{bytea,interval,point,circle}'::regtype[]) THEN 'object'`;
  const dates = sql`WHEN ${type} = ANY ('{date,timestamp,timestamptz}'::regtype[]) THEN 'date'`;
  const floats = sql`WHEN ${type} = ANY ('{float4,float8,numeric}'::regtype[]) THEN 'number'`;
  const zoned = milliseconds(sql`${column}::text::timestamptz`);
  const unzoned = milliseconds(sql`${column}::text::timestamp`);
  return {
    ...json,
    kind: sql`CASE WHEN ${column} IS NULL THEN 'null' ${dates} ${floats} ${objects} ELSE ${json.kind} END`,
    date: sql`CASE WHEN ${type} = 'timestamptz'::regtype THEN ${zoned} ELSE ${unzoned} END`,
    zoneless: sql`(${type} <> 'timestamptz'::regtype)::int`,
  };
}

function sought(value: Sought, type: ValueType): Sql | undefined {
  if (typeof value === 'string') return param(value);
  // Through text, since postgres.js would send anything but true itself as false.
  if (typeof value === 'boolean') return param(String(value), 'text::boolean');
  if (isDate(value)) return param(value.toISOString());
  if (type !== 'number') {
    if (typeof value === 'number') return number(value);
    return param(String(value), BigInt.asIntN(64, value) === value ? 'bigint' : 'numeric');
  }
  // A `real` prints as another number than it holds, unless that is a small integer.
  return typeof value === 'number' && Number.isInteger(value) && Math.abs(value) < 2 ** 24
    ? number(value)
    : undefined;
}

const isInt4 = (value: string) => String(Number(value) | 0) === value;

export const postgres: Dialect = {
  kinds: ['null', 'string', 'number', 'boolean', 'date', 'array'],
  looselyTyped: false,
  quote: (name) => `"${name.replaceAll('"', '""')}"`,
  cell(column, type) {
    const untyped = untypedCell(column);
    if (!type) return untyped;
    return {
      ...untyped,
      string: sql`${column}::text COLLATE "C"`,
      number: type === 'number' ? untyped.number : column,
      boolean: sql`${column}::int`,
      date: milliseconds(column),
    };
  },
  text,
  number,
  compareNumber: (left, operator, value) => sql`${left} ${OPERATORS[operator]} ${number(value)}`,
  inUtf16Order(value) {
    const bytes = sql`convert_from(convert_to(${value}, 'UTF8'), 'LATIN1')`;
    return sql`translate(${bytes}, chr(238) || chr(239), chr(245) || chr(246)) COLLATE "C"`;
  },
  hasPart(value, at, part) {
    if (at === 'end') return sql`right(${value}, length(${part})) = ${part}`;
    return at === 'start' ? sql`starts_with(${value}, ${part})` : sql`strpos(${value}, ${part}) > 0`;
  },
  parseNumber(value) {
    const parsed = sql`COALESCE(NULLIF(btrim(${value}), ''), '0')::float8`;
    return {
      value: sql`CASE WHEN ${value} ~ ${text(PLAIN_NUMBER)} THEN ${parsed} END`,
      doubt: sql`(${value} ~ ${text(ANY_NUMBER)} AND ${value} !~ ${text(PLAIN_NUMBER)})`,
    };
  },
  parseInstant(value) {
    const unzoned = sql`length(${value}) = 10 OR ${isZoneless(value)}`;
    const moment = sql`CASE WHEN ${unzoned} THEN ${value} || CASE WHEN length(${value}) = 10 THEN ' UTC' ELSE 'Z' END ELSE ${value} END`;
    return sql`CASE WHEN ${value} ~ ${text(ISO)} THEN floor(extract(epoch FROM (${moment})::timestamptz) * 1000) END`;
  },
  isAnyOf,
  // `pg` parses the arrays of built-in types alone, and so not an enum's.
  listMayBeText: (column) => sql`${typeOf(column)}::oid >= 16384`,
  seekItems: (column, values) => sql`${column} && ${param(arrayText(values))}`,
  listSize: (column) => sql`jsonb_array_length(to_jsonb(${column}))`,
  someItem(column, test) {
    const items = sql`jsonb_array_elements(to_jsonb(${column})) AS gatewright_items (item)`;
    return sql`EXISTS (SELECT 1 FROM ${items} WHERE ${test(jsonCell(sql`gatewright_items.item`))})`;
  },
  sought,
  seekUntyped(column, values, isKey) {
    const texts = [...new Set(values.map(String))];
    // A parameter with no type takes the column's, so one test serves text, uuid and integer keys.
    const native = isKey && (texts.every(isUuid) || texts.every(isInt4));
    if (native)
      return isAnyOf(
        column,
        texts.map((value) => param(value)),
      );
    // The cast takes the padding off a char(n).
    return texts.some((value) => value.endsWith(' ')) || isAnyOf(sql`${column}::text`, texts.map(text));
  },
  seekList(column) {
    // The CASE reads no row. For a scalar column it is NULL, which an index answers at once.
    const type = sql`pg_typeof(CASE WHEN FALSE THEN ${column} END)::text`;
    return sql`${column}::text >= CASE WHEN ${type} LIKE '%[]' OR ${type} LIKE 'json%' THEN '' END`;
  },
};
