// A column of unknown type: the SQL asks what kind each value is, and tests it as that kind.
import { narrow, narrowList, operandsOf, type ValueTest } from '../narrow.js';
import type { ReadKind } from '../readings.js';
import { byKind, comparesDate, type Context, listSql, type Scalar, SCALARS, valueSql } from './checks.js';
import type { Dialect, StoredKind } from './dialect.js';
import { and, type Condition, not, or, type Sql, sql } from './fragment.js';

/** `id`, `ownerId`, `team_id`: taken to hold one text, uuid or integer, which lets an index find it. */
const isKey = (attribute: string) => /(^id|Id|_id)$/.test(attribute);

function kindOf(view: Scalar, dialect: Dialect): Exclude<ReadKind, 'word'> {
  if (view === 'number' && !dialect.kinds.includes('boolean')) return 'numberOrFlag';
  return view === 'date' ? 'number' : view;
}

/** Where the driver may hand a list over as text, a row must be allowed both ways. */
export function asListOrText(list: Condition, tests: ValueTest[], column: Sql, context: Context): Condition {
  const { dialect, doubt } = context;
  const cell = dialect.cell(column, 'string', false);
  const asText = or(...tests.map((test) => valueSql(test, cell, 'string', 'word', context)));
  const mayBeText = dialect.listMayBeText(column);
  return doubt ? or(list, and(mayBeText, asText)) : and(list, or(not(mayBeText), asText));
}

/** `list` is what the test comes to for a list. */
export function singleSql(test: ValueTest, column: Sql, list: Condition, context: Context): Condition {
  const { dialect, doubt } = context;
  // SQLite's text is a date where the rule compares it with one. Under doubt, its reading as text covers that.
  const readsDates = !dialect.looselyTyped || (comparesDate(test) && !doubt);
  const cell = dialect.cell(column, undefined, readsDates);
  const as = (view: Scalar) => valueSql(test, cell, view, kindOf(view, dialect), context);
  const branches = new Map<StoredKind, Condition>([['null', test.op === 'isNull']]);
  for (const view of SCALARS) {
    if (dialect.kinds.includes(view) && (view !== 'date' || readsDates)) branches.set(view, as(view));
  }
  branches.set('array', list);
  if (dialect.looselyTyped && readsDates) branches.set('date', or(as('string'), as('date')));
  return byKind(cell, [...branches], doubt && test.op !== 'isNull');
}

export function untypedSql(test: ValueTest, column: Sql, context: Context): Condition {
  const { dialect, doubt } = context;
  if (test.op === 'isNull' && !doubt && isKey(test.attribute)) return sql`${column} IS NULL`;
  const list = listSql(narrowList(test), column, context);
  // On SQLite only a list passes these, so the rule tells how the app reads the text.
  const isList = dialect.looselyTyped && (test.op === 'has' || test.op === 'size');
  const exact = singleSql(test, column, isList ? list : asListOrText(list, [test], column, context), context);
  return doubt ? exact : and(seek(test, column, dialect, list !== false), exact);
}

/** A test that an index serves, and that holds wherever an equality does. */
function seek(test: ValueTest, column: Sql, dialect: Dialect, mayBeList: boolean): Condition {
  const isEquality = test.op === 'in' || (test.op === 'compare' && test.operator === 'eq');
  const key = isKey(test.attribute);
  const text = narrow(test, 'string');
  const number = narrow(test, kindOf('number', dialect));
  const texts = typeof text === 'object' && text.is === 'textIn' ? text.texts : [];
  const numbers = typeof number === 'object' && number.is === 'numberIn' ? number.numbers : [];
  // Only in a key is a number sure to be stored as its digits, and not as 5.00, a date or true.
  const numbersAreDigits = numbers.every((n) => key && (typeof n === 'bigint' || Number.isSafeInteger(n)));
  const isListed = (text === false || texts.length > 0) && texts.length + numbers.length > 0;
  if (!isEquality || !isListed || !numbersAreDigits || comparesDate(test)) return true;
  if (operandsOf(test).some(({ type }) => type === 'boolean')) return true;
  const asList = mayBeList && !key && (dialect.seekList?.(column) ?? false);
  return or(dialect.seekUntyped(column, [...texts, ...numbers], key), asList);
}
