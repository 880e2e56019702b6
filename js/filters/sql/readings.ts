// The SQL that finds the values of a reading. All three databases take it as it is.
import { ANY_OFFSET, DAY, isLong, type Range, type Reading } from '../readings.js';
import type { NumberCheck } from '../narrow.js';
import type { Dialect } from './dialect.js';
import { and, type Condition, not, or, type Sql, sql } from './fragment.js';

/** Text is a `Cell.string`, so these tests compare bytes. */
export function isNumeral(text: Sql, besideText: boolean): Condition {
  const hasLeadingZero = sql`substr(replace(${text}, '-', ''), 1, 2) BETWEEN '00' AND '09'`;
  return and(sql`substr(${text}, 1, 1) BETWEEN '-' AND '9'`, !besideText || not(hasLeadingZero));
}

export const hasManyDigits = (text: Sql): Sql => sql`replace(substr(${text}, 16), '0', '') <> ''`;

export const hasFraction = (text: Sql): Sql =>
  sql`(${text} LIKE '%.%' OR ${text} LIKE '%e%' OR ${text} LIKE '%E%' OR ${text} = '-0')`;

export const looksLikeDate = (text: Sql): Sql => sql`${text} LIKE '____-__-__%'`;

export const isZoneless = (text: Sql): Sql =>
  sql`(${text} LIKE '___________%' AND ${text} NOT LIKE '%Z' AND ${text} NOT LIKE '%+%' AND ${text} NOT LIKE '__________%-%')`;

export const between = (value: Sql, { low, high }: Range, dialect: Dialect): Condition =>
  and(
    low === -Infinity || dialect.compareNumber(value, 'gte', low),
    high === Infinity || dialect.compareNumber(value, 'lte', high),
  );

export function numbersIn(value: Sql, numbers: number[], dialect: Dialect): Condition {
  const operands = numbers.map(dialect.number).filter((operand) => operand !== undefined);
  return dialect.isAnyOf(value, operands);
}

const [FIRST_DAY, LAST_DAY] = [Date.parse('0000-01-01'), Date.parse('9999-12-31')];

/** The day of an instant as ISO text, within the years that have four digits. */
const dayOf = (at: number) =>
  new Date(Math.min(Math.max(at, FIRST_DAY), LAST_DAY)).toISOString().slice(0, 10);

function instantSql(reading: Range & { zoneless: boolean }, text: Sql, dialect: Dialect): Condition {
  const { low, high, zoneless } = reading;
  const [first, last] = [dialect.text(dayOf(low - 2 * DAY)), dialect.text(dayOf(high + 2 * DAY))];
  const at = dialect.parseInstant(text);
  const slack = sql`CASE WHEN ${zoneless ? sql`NOT ` : []}${isZoneless(text)} THEN ${[String(ANY_OFFSET)]} ELSE 0 END`;
  const isOutside = or(
    low > -Infinity && dialect.compareNumber(sql`${at} + ${slack}`, 'lt', low),
    high < Infinity && dialect.compareNumber(sql`${at} - ${slack}`, 'gt', high),
  );
  // Text that the database cannot parse is judged by its day alone.
  return and(looksLikeDate(text), sql`substr(${text}, 1, 10) BETWEEN ${first} AND ${last}`, not(isOutside));
}

const JSON_STARTS = sql`('["', '[]', '[[', '[{', '[-', '[t', '[f', '[n')`;

function listTextSql(text: Sql, holding: string[] | undefined, dialect: Dialect): Condition {
  const second = sql`substr(${text}, 2, 1)`;
  const startsJson = sql`(substr(${text}, 1, 2) IN ${JSON_STARTS} OR ${second} BETWEEN '0' AND '9' OR ${second} < '!')`;
  const holds = holding?.map((part) => dialect.hasPart(text, 'anywhere', dialect.text(part)));
  return and(
    or(sql`${text} LIKE '{%}'`, and(sql`${text} LIKE '[%]'`, startsJson)),
    holds === undefined || or(...holds, sql`${text} LIKE '[%[%'`, sql`${text} LIKE '[%{%'`),
  );
}

/** `number` is the value as a number, or undefined for text. */
export function readingSql(
  reading: Exclude<Reading, true | NumberCheck | { is: 'textIn' }>,
  text: Sql,
  number: Sql | undefined,
  dialect: Dialect,
): Condition {
  const parsed = number ? { value: number, doubt: false } : dialect.parseNumber(text);
  switch (reading.is) {
    case 'between':
      return between(parsed.value, reading, dialect);
    case 'notANumber':
      return and(
        sql`${text} IS NOT NULL`,
        sql`${parsed.value} IS NULL`,
        !reading.besideNumber || sql`${dialect.parseInstant(text)} IS NULL`,
      );
    case 'numeral': {
      const { operator, numerals, besideText } = reading;
      const compares =
        operator === 'eq'
          ? numbersIn(parsed.value, numerals.map(Number), dialect)
          : dialect.compareNumber(parsed.value, operator, Number(numerals[0]));
      // Two integers are equal only if their digits are, however they round.
      const isPlain =
        besideText && operator === 'eq' && numerals.every((numeral) => /^(0|-?[1-9]\d*)$/.test(numeral));
      return and(isNumeral(text, besideText), !isPlain || hasFraction(text), or(compares, parsed.doubt));
    }
    case 'rounded':
      return and(
        isLong(reading.numeral) || hasManyDigits(text),
        sql`${text} <> ${dialect.text(reading.numeral)}`,
        dialect.compareNumber(parsed.value, 'eq', Number(reading.numeral)),
      );
    case 'instant':
      return instantSql(reading, text, dialect);
    case 'listText':
      return listTextSql(text, reading.holding, dialect);
  }
}
