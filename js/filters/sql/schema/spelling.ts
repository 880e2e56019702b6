// What the databases spell differently, beyond a Dialect's own.
import type { At, Step } from '../../../common/types/typed-plan.js';
import type { Dialect } from '../dialect.js';
import { param, type Sql, sql } from '../fragment.js';
import { bytes, characters, mysql } from '../mysql.js';
import { arrayText, postgres } from '../postgres.js';
import { exact } from '../sqlite.js';

export type JsonKind = 'null' | 'string' | 'number' | 'boolean' | 'array' | 'object';

export interface Spelling {
  /** Text that equals no other, whatever its collation. */
  exact(text: Sql): Sql;
  concat(parts: Sql[]): Sql;
  /** Of ASCII text. */
  fold(name: 'lower' | 'upper', text: Sql): Sql;
  /** In code points. */
  length(text: Sql): Sql;
  /** A letter of several characters is a class, and may be a range. */
  hasLetters(text: Sql, at: At, letters: string[]): Sql;
  integer(digits: string): Sql;
  decimal(digits: string): Sql;
  float(value: Sql): Sql;
  /** An exact number that arithmetic cannot overflow. */
  wide(value: Sql): Sql;
  quotient(a: Sql, b: Sql): Sql;
  /** Whether a double holds a decimal, digit for digit. */
  fitsFloat(value: Sql): Sql;
  jsonKinds: Record<JsonKind, string>;
  jsonKind(json: Sql, path: Step[]): Sql;
  jsonAt(json: Sql, path: Step[]): Sql;
  jsonText(json: Sql, path: Step[]): Sql;
  jsonLength(array: Sql): Sql;
  /** For `FROM`: the elements, in a column `gatewright_item`. */
  jsonItems(array: Sql, alias: Sql): Sql;
  /** The number that text spells, or NULL. */
  parse(text: Sql, type: 'integer' | 'decimal' | 'number'): Sql;
}

const isClass = (letter: string) => [...letter].length > 1;

function pattern(at: At, letters: string[], end: string): string {
  const body = letters.map((it) => (isClass(it) ? `[${it}]` : it.replace(/[$(-+.?[-^{-}]/, '\\$&'))).join('');
  return (
    `${at === 'whole' || at === 'start' ? '^' : ''}${body}${at === 'whole' || at === 'end' ? end : ''}` || '^'
  );
}

// JSON.parse rounds what has more digits.
const NUMERALS = {
  integer: '^-?[0-9]{1,15}',
  decimal: '^-?(?![0-9]{16}|[0-9.]{17})[0-9]+([.][0-9]+)?',
  number: '^-?[0-9]{1,99}([.][0-9]{1,99})?([eE][+-]?[0-9]{1,2})?',
};

const jsonPath = (path: Step[]) =>
  param(
    `$${path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${JSON.stringify(step)}`)).join('')}`,
  );

const postgresPath = (path: Step[]) => param(arrayText(path), 'text[]');

const onPostgres: Spelling = {
  // The default collation compares bytes for equality, and is the one that an ordinary index has.
  exact: (text) => sql`${text}::text COLLATE "default"`,
  concat: (parts) => parts.reduce((a, b) => sql`(${a} || ${b})`),
  fold: (name, text) => sql`${[name]}(${text} COLLATE "C") COLLATE "default"`,
  length: (text) => sql`length(${text})`,
  hasLetters: (text, at, letters) => sql`${text} ~ ${param(pattern(at, letters, '$'), 'text')}`,
  integer: (digits) => param(digits, 'bigint'),
  decimal: (digits) => param(digits, 'numeric'),
  float: (value) => sql`${value}::float8`,
  wide: (value) => sql`${value}::numeric`,
  quotient: (a, b) => sql`div(${a}, ${b})`,
  fitsFloat: (value) => sql`${value}::float8::numeric = ${value}`,
  jsonKinds: {
    null: `'null'`,
    string: `'string'`,
    number: `'number'`,
    boolean: `'boolean'`,
    array: `'array'`,
    object: `'object'`,
  },
  jsonKind: (json, path) => sql`jsonb_typeof(${onPostgres.jsonAt(json, path)})`,
  jsonAt: (json, path) => (path.length > 0 ? sql`(${json} #> ${postgresPath(path)})` : json),
  jsonText: (json, path) => sql`(${json} #>> ${postgresPath(path)})`,
  jsonLength: (array) => sql`jsonb_array_length(${array})`,
  jsonItems: (array, alias) => sql`jsonb_array_elements(${array}) AS ${alias} (gatewright_item)`,
  parse: (text, type) =>
    sql`CASE WHEN ${text} ~ ${param(`${NUMERALS[type]}$`, 'text')} THEN ${text}::${[type === 'number' ? 'float8' : 'numeric']} END`,
};

const mysqlDecimal = (value: Sql) => sql`CAST(${value} AS DECIMAL(65, 30))`;

const onMysql: Spelling = {
  exact: bytes,
  concat: (parts) => parts.reduce((a, b) => sql`CONCAT(${a}, ${b})`),
  fold: (name, text) => bytes(sql`${[name.toUpperCase()]}(${characters(text)})`),
  length: (text) => sql`CHAR_LENGTH(${characters(text)})`,
  hasLetters: (text, at, letters) =>
    sql`${characters(text)} REGEXP ${characters(param(pattern(at, letters, '\\z')))}`,
  // A driver would send a number as a double.
  integer: (digits) => sql`CAST(${param(digits)} AS SIGNED)`,
  decimal: (digits) => mysqlDecimal(param(digits)),
  float: (value) => sql`(${value} + 0e0)`,
  wide: (value) => sql`(${value} + 0.0)`,
  quotient: (a, b) => sql`(${a} DIV ${b})`,
  fitsFloat: (value) => sql`${mysqlDecimal(sql`CONCAT(${value} + 0e0)`)} = ${value}`,
  jsonKinds: {
    null: `'NULL'`,
    string: `'STRING'`,
    number: `'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'`,
    boolean: `'BOOLEAN'`,
    array: `'ARRAY'`,
    object: `'OBJECT'`,
  },
  jsonKind: (json, path) => sql`JSON_TYPE(${onMysql.jsonAt(json, path)})`,
  jsonAt: (json, path) => (path.length > 0 ? sql`JSON_EXTRACT(${json}, ${jsonPath(path)})` : json),
  jsonText: (json, path) => sql`JSON_UNQUOTE(${onMysql.jsonAt(json, path)})`,
  jsonLength: (array) => sql`JSON_LENGTH(${array})`,
  jsonItems: (array, alias) =>
    sql`JSON_TABLE(CONVERT(${array} USING utf8mb4), '$[*]' COLUMNS (gatewright_item JSON PATH '$')) AS ${alias}`,
  parse: (text, type) =>
    sql`CASE WHEN ${characters(text)} REGEXP ${param(`${NUMERALS[type]}\\z`)} THEN ${type === 'number' ? onMysql.float(text) : mysqlDecimal(text)} END`,
};

const numeric = (value: Sql) => sql`CAST(${value} AS NUMERIC)`;

const onSqlite: Spelling = {
  exact,
  concat: (parts) => parts.reduce((a, b) => sql`(${a} || ${b})`),
  fold: (name, text) => sql`${[name]}(${text})`,
  length: (text) => sql`length(${text})`,
  hasLetters(text, at, letters) {
    const body = letters.map((it) => (isClass(it) || '*?['.includes(it) ? `[${it}]` : it)).join('');
    const open = (end: At) => (at === 'whole' || at === end ? '' : '*');
    return sql`${text} GLOB ${param(`${open('start')}${body}${open('end')}`)}`;
  },
  integer: (digits) =>
    Number.isSafeInteger(Number(digits)) ? param(Number(digits)) : numeric(param(digits)),
  decimal: (digits) => param(Number(digits)),
  float: (value) => sql`CAST(${value} AS REAL)`,
  wide: numeric,
  quotient: (a, b) => sql`(CAST(${a} AS INTEGER) / CAST(${b} AS INTEGER))`,
  fitsFloat: () => sql`1 = 1`,
  jsonKinds: {
    null: `'null'`,
    string: `'text'`,
    number: `'integer', 'real'`,
    boolean: `'true', 'false'`,
    array: `'array'`,
    object: `'object'`,
  },
  jsonKind: (json, path) => sql`json_type(${json}, ${jsonPath(path)})`,
  jsonAt: (json, path) => (path.length > 0 ? sql`(${json} -> ${jsonPath(path)})` : json),
  jsonText: (json, path) => sql`json_extract(${json}, ${jsonPath(path)})`,
  jsonLength: (array) => sql`json_array_length(${array})`,
  // The inner SELECT keeps a column named `value` or `id` apart from json_each's own.
  jsonItems: (array, alias) =>
    sql`(SELECT gatewright_list -> fullkey AS gatewright_item FROM (SELECT ${array} AS gatewright_list), json_each(gatewright_list)) AS ${alias}`,
  parse(text, type) {
    // Beside a number, text becomes one only if all of it spells one.
    const isPlain = sql`${text} GLOB '*[0-9]' AND ${text} NOT GLOB '[ +.]*' AND ${numeric(text)} = ${text}`;
    const isShort = type === 'number' ? [] : sql` AND length(${text}) < 16`;
    const isWhole = type === 'integer' ? sql` AND ${text} NOT GLOB '*[.eE]*'` : [];
    return sql`CASE WHEN ${isPlain}${isShort}${isWhole} THEN ${numeric(text)} END`;
  },
};

export const spellingOf = (dialect: Dialect): Spelling =>
  dialect === postgres ? onPostgres : dialect === mysql ? onMysql : onSqlite;
