// A column of unknown type: the SQL asks what kind each value is, and tests it as that kind.
import { type Check, narrow, narrowList, operandsOf, type ValueTest } from '../narrow.js';
import { byKind, comparesDate, type Context, listSql, type Scalar, scalarSql, SCALARS } from './checks.js';
import type { Dialect, StoredKind } from './dialect.js';
import { and, type Condition, or, type Sql, sql } from './fragment.js';

/** `id`, `ownerId`, `team_id`: taken to hold one text, uuid or integer, which lets an index find it. */
const isKey = (attribute: string) => /(^id|Id|_id)$/.test(attribute);

function checkFor(test: ValueTest, kind: Scalar, dialect: Dialect): Check {
  if (kind === 'number' && !dialect.kinds.includes('boolean')) return narrow(test, 'numberOrFlag');
  return narrow(test, kind === 'date' ? 'number' : kind);
}

export function untypedSql(test: ValueTest, column: Sql, context: Context): Condition {
  const { dialect, doubt } = context;
  const isNull = test.op === 'isNull';
  if (isNull && !doubt && isKey(test.attribute)) return sql`${column} IS NULL`;

  // The app may read SQLite's text as a date or a list. Unless the rule tells which, a row must be allowed both ways.
  const types = operandsOf(test).map(({ type }) => type);
  const readsDates = !dialect.looselyTyped || comparesDate(test) || (doubt && types.includes('number'));
  const cell = dialect.cell(column, undefined, readsDates);
  const as = (kind: Scalar) => scalarSql(checkFor(test, kind, dialect), cell, kind, context);
  const branches = new Map<StoredKind, Condition>([['null', isNull]]);
  for (const kind of SCALARS) {
    if (dialect.kinds.includes(kind) && (kind !== 'date' || readsDates)) branches.set(kind, as(kind));
  }
  const list = listSql(narrowList(test), column, context);
  branches.set('array', list);
  if (dialect.looselyTyped) {
    if (readsDates && types.includes('string')) branches.set('date', or(as('string'), as('date')));
    if (test.op !== 'has' && test.op !== 'size')
      branches.set('array', (doubt ? or : and)(as('string'), list));
  }

  const exact = byKind(cell, [...branches], doubt && !isNull);
  return doubt ? exact : and(seek(test, column, dialect, list !== false), exact);
}

/** A test that an index serves, and that holds wherever an equality does. */
function seek(test: ValueTest, column: Sql, dialect: Dialect, mayBeList: boolean): Condition {
  const isEquality = test.op === 'in' || (test.op === 'compare' && test.operator === 'eq');
  const key = isKey(test.attribute);
  const text = checkFor(test, 'string', dialect);
  const number = checkFor(test, 'number', dialect);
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
