// Prisma cuts an operand down to its field's type: 1.5 becomes 1 for an Int, and noon midnight for a @db.Date.
import type { NumberCheck, Order } from '../narrow.js';
import { DAY } from '../readings.js';
import { and, type Filter, not, or, type Subject } from './where.js';

export type Range = readonly [min: number, max: number];

/** The same test over integers, as `>= bound` or its opposite. */
function overIntegers(operator: Order, number: number): { above: boolean; bound: number } {
  const bound = operator === 'gt' || operator === 'lte' ? Math.floor(number) + 1 : Math.ceil(number);
  return { above: operator.startsWith('gt'), bound };
}

export function integerFilter(check: NumberCheck, { where }: Subject, [min, max]: Range): Filter {
  if (check.is === 'notZero') return where({ not: 0 });
  if (check.is === 'numberIn') {
    const held = check.numbers.filter((n) => Number.isInteger(Number(n)) && n >= min && n <= max);
    return held.length > 0 && where({ in: held });
  }
  const { above, bound } = overIntegers(check.operator, check.number);
  if (bound <= min || bound > max) return above === bound <= min;
  return where(above ? { gte: bound } : { lt: bound });
}

const LARGEST = 1e300;

/** PostgreSQL orders NaN above every number, and a check orders it nowhere. Prisma cannot name it. */
export const mayBeNaN = ({ where }: Subject): Filter => where({ gt: LARGEST });

/** With `mayBeInteger`, the filter is right whether or not Prisma drops the fraction. */
export function floatFilter(check: NumberCheck, { where, refuse }: Subject, mayBeInteger: boolean): Filter {
  if (check.is === 'notZero') return where({ not: 0 });
  const numbers =
    check.is === 'numberIn' ? check.numbers.filter((n) => typeof n === 'number') : [check.number];
  if (numbers.some((n) => Math.abs(n) > LARGEST))
    return refuse('is compared with a number that Prisma cannot send');
  const isSafe = (n: number) => !mayBeInteger || Number.isInteger(n);
  if (check.is === 'numberIn') {
    const safe = numbers.filter(isSafe);
    const fractions = numbers.filter((n) => !isSafe(n));
    return or(
      safe.length > 0 && where({ in: safe }),
      ...fractions.map((n) => where({ equals: n, gt: Math.floor(n), lt: Math.ceil(n) })),
    );
  }
  const { operator, number } = check;
  const plain = where({ [operator]: number });
  if (isSafe(number)) return plain;
  const [floor, ceil] = [Math.floor(number), Math.ceil(number)];
  return operator.startsWith('gt')
    ? and(where({ gt: floor }), or(plain, where({ gte: ceil })))
    : and(where({ lt: ceil }), or(plain, where({ lte: floor })));
}

const [FIRST_DATE, LAST_DATE] = [Date.UTC(1000, 0), Date.UTC(9999, 11, 31)];

/** Outside these years lie infinity, MySQL's zero date, and on SQLite a number among text or text among numbers. */
export const isNoDate = ({ where }: Subject): Filter =>
  not(where({ gte: new Date('0001-01-01'), lte: new Date(LAST_DATE + DAY - 1) }));

/**
 * SQLite compares dates as text, where `2030-01-01 10:00:00` comes before the midnight that Prisma writes with a `T`.
 * Near an instant that is the wrong order, and such rows are found in the gap before each midnight.
 */
export function isMisordered(instants: number[], { where }: Subject): Filter {
  const midnights = instants
    .filter((at) => at > FIRST_DATE && at < LAST_DATE - DAY)
    .flatMap((at) => [-1, 0, 1].map((days) => (Math.floor(at / DAY) + days) * DAY));
  return or(...[...new Set(midnights)].map((at) => where({ gt: new Date(at - 1), lt: new Date(at) })));
}

/** Only `>=` and `<` are used, since a timestamp may have microseconds that a Date drops. */
export function dateFilter(check: NumberCheck, { where }: Subject, mayBeDay: boolean): Filter {
  const from = (moment: number): Filter => {
    if (moment <= FIRST_DATE || moment > LAST_DATE) return moment <= FIRST_DATE;
    const midnight = Math.floor(moment / DAY) * DAY;
    return where({ gte: new Date(moment), ...(mayBeDay && midnight < moment && { gt: new Date(midnight) }) });
  };
  const at = (moment: number) => Number.isInteger(moment) && and(from(moment), not(from(moment + 1)));
  if (check.is === 'notZero') return not(at(0));
  if (check.is === 'numberIn') return or(...check.numbers.map(Number).map(at));
  const { above, bound } = overIntegers(check.operator, check.number);
  return above ? from(bound) : not(from(bound));
}
