// The Prisma filters that find the text of a reading. Prisma cannot parse text, so they go by its look.
// Prisma hands `_` to LIKE as it is, where it stands for any character.
import { ANY_OFFSET, DAY, FEW, type Range, type Reading, widened } from '../readings.js';
import { and, type Filter, not, or, type Subject } from './where.js';

const startsWithAny = ({ where }: Subject, starts: Iterable<string>) =>
  or(...[...new Set(starts)].map((startsWith) => where({ startsWith })));

const containsAny = ({ where }: Subject, parts: Iterable<string>) =>
  or(...[...parts].map((part) => where({ contains: part.replace(/[\\%]/g, '_') })));

/** Not a uuid or another hexadecimal id, which may also start with a digit and hold an `e`. */
const hasNoLetters = (field: Subject) => not(containsAny(field, [...'abcdf', '-%-%-']));

export const looksLikeNumeral = (field: Subject): Filter =>
  and(startsWithAny(field, '-0123456789'), hasNoLetters(field));

export const hasFraction = (field: Subject): Filter =>
  or(containsAny(field, '.eE'), field.where({ equals: '-0' }));

export const looksLikeDate = ({ where }: Subject): Filter => where({ startsWith: '____-__-__' });

function numeralFilter(numerals: string[], besideText: boolean, field: Subject): Filter {
  const { where, refuse } = field;
  const shortest = numerals.map((numeral) =>
    /e/i.test(numeral) ? String(Number(numeral)) : numeral.replace(/\.0*$|(\.\d*[1-9])0+$/, '$1'),
  );
  if (shortest.some((numeral) => /[eI]/.test(numeral))) return refuse(AS_NUMBER);
  const plain = shortest.flatMap((numeral) => (Number(numeral) === 0 ? ['0', '-0'] : [numeral]));
  const zeros = ['0', '-0'];
  const few = plain.length <= FEW;
  const padded = plain.map((numeral) =>
    where({ startsWith: `${numeral}${numeral.includes('.') ? '' : '.'}0`, endsWith: '0' }),
  );
  const ends = plain.map((numeral) => where({ endsWith: numeral.replace('-', '') }));
  const leads = plain.map((numeral) => /[1-9]/.exec(numeral)?.[0] ?? '0');
  return or(
    where({ in: plain }),
    few ? or(...padded) : and(looksLikeNumeral(field), where({ contains: '.', endsWith: '0' })),
    and(startsWithAny(field, ['-', '0', ...leads]), containsAny(field, 'eE'), hasNoLetters(field)),
    !besideText && and(startsWithAny(field, zeros), !few || or(containsAny(field, '.'), ...ends)),
  );
}

const LAST_DAY = Date.UTC(9999, 11, 31);

function instantFilter(range: Range, field: Subject): Filter {
  const { low, high } = widened(range, DAY + ANY_OFFSET);
  if (!(high - low < FEW * DAY)) return field.refuse('is text, which Prisma cannot compare as a date');
  const days: Filter[] = [];
  for (let at = Math.floor(low / DAY) * DAY; at <= high && Math.abs(at) <= LAST_DAY; at += DAY) {
    const day = new Date(at).toISOString().slice(0, 10);
    // A date alone is midnight, so on the other days only text with a time can match.
    const mayBeMidnight = at >= range.low - ANY_OFFSET && at <= range.high + ANY_OFFSET;
    days.push(field.where({ startsWith: mayBeMidnight ? day : `${day}_` }));
  }
  return or(...days);
}

export const AS_NUMBER = 'is text, which Prisma cannot compare as a number';

export function textReading(reading: Reading, field: Subject): Filter {
  if (reading === true) return true;
  const { where } = field;
  if (reading.is === 'textIn') return where({ in: reading.texts });
  if (reading.is === 'instant') return instantFilter(reading, field);
  if (reading.is === 'numeral' && reading.operator === 'eq') {
    return numeralFilter(reading.numerals, reading.besideText, field);
  }
  if (reading.is !== 'listText') return field.refuse(AS_NUMBER);
  const isList = or(where({ startsWith: '[', endsWith: ']' }), where({ startsWith: '{', endsWith: '}' }));
  // A backslash cannot be looked for on every database, so any JSON text may hide an escape.
  const parts = reading.holding?.map((part) => (part === '\\' ? '"' : part));
  return and(isList, !parts || or(containsAny(field, parts), startsWithAny(field, ['[%[', '[%{'])));
}
