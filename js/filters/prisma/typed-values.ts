// The Prisma filter for one typed test of a value that is not null.
import type { Check, Scalar, Step, Term, TermType } from '../../common/types/typed-plan.js';
import { notAPlan } from '../plan.js';
import { type Column, isUnreadable, numberFilter, rangeOf, typeOf } from './leaf.js';
import { isMisordered } from './numbers.js';
import { textFilter } from './text.js';
import { and, type Filter, not, or } from './where.js';

type In = Extract<Check, { is: 'in' }>;

/** The types of field that can hold each type of a schema. Without a model, the first is assumed. */
const FIELD_TYPES: Partial<Record<TermType, string[]>> = {
  string: ['String', 'Uuid', 'Enum'],
  enum: ['Enum', 'String'],
  uuid: ['Uuid', 'String'],
  integer: ['BigInt', 'Int'],
  number: ['Float', 'Int'],
  decimal: ['Decimal', 'Int', 'BigInt', 'Float'],
  boolean: ['Boolean'],
  date: ['DateTime'],
};

function fieldType(declared: TermType, column: Column): string {
  const { field } = column;
  const fitting = FIELD_TYPES[declared] ?? [];
  const type = !field ? fitting[0] : field.members ? 'Enum' : typeOf({ ...column, field });
  return type && fitting.includes(type)
    ? type
    : column.refuse(`is of type ${field?.type}, and the schema says ${declared}`);
}

/** As Prisma takes them, less those that the field cannot hold. */
function operands(values: Scalar[], type: string, column: Column): unknown[] {
  if (type === 'Enum')
    return values.filter((value) => column.field?.members?.includes(String(value)) ?? true);
  if (type === 'Uuid')
    return values.filter((value) => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(String(value)));
  if (type === 'Float') return values.map((value) => asNumber(value, column));
  if (type !== 'Int' && type !== 'BigInt') return values;
  const [min, max] = rangeOf(column);
  const whole = values
    .map(String)
    .filter((digits) => /^-?\d+$/.test(digits) && +digits >= min && +digits <= max);
  return whole.map((digits) => (Number.isSafeInteger(+digits) ? +digits : BigInt(digits)));
}

const asNumber = (value: Scalar, { refuse }: Column): number =>
  typeof value === 'number' || String(value).replace(/^[-0.]+|\./g, '').length <= 15
    ? Number(value)
    : refuse('is compared with a number that Prisma would round');

function equalsAny({ values, of }: In, type: string, column: Column, mayErr: boolean): Filter {
  if (of.type === 'uuid' && type === 'String') {
    if (column.provider !== 'postgresql') column.refuse('holds a uuid as text, in either case');
    return column.where({ in: values, mode: 'insensitive' });
  }
  if (type === 'String') return textFilter({ is: 'textIn', texts: values.map(String) }, column, mayErr);
  if (type === 'Boolean') return or(...values.map((equals) => column.where({ equals })));
  const held = operands(values, type, column);
  return held.length > 0 && column.where({ in: held });
}

/** Characters that some ways of ignoring case take for an ASCII letter, and others do not. */
const ODD_CASES = Object.entries({ i: ['\u0130', '\u0131'], k: ['\u212a'], s: ['\u017f'] });

function lettersFilter(
  { letters, at }: Extract<Check, { is: 'letters' }>,
  column: Column,
  mayErr: boolean,
): Filter {
  const { where, provider = 'postgresql' } = column;
  const has = (text: string) => where({ contains: text });
  const [first = ''] = letters;
  if (provider === 'postgresql' && at === 'anywhere' && letters.length === 1 && !/[\0-\x7f]/.test(first))
    return or(...[...first].map(has));
  const isPlain = (letter: string) =>
    /[a-z]/.test(letter) ? /[A-Z]/.test(letter) : /^[\0-@[-\x7f]$/.test(letter);
  if (provider !== 'postgresql' || !letters.every(isPlain))
    return column.refuse(
      'is searched without regard to case, which Prisma can do only for ASCII, on PostgreSQL',
    );
  const text = letters.map((letter) => /[a-z]/.exec(letter)?.[0] ?? letter).join('');
  const operator = { whole: 'equals', start: 'startsWith', end: 'endsWith', anywhere: 'contains' }[at];
  const found = where({ [operator]: text.replace(/[\\%_]/g, '\\$&'), mode: 'insensitive' });
  const isOdd = or(...ODD_CASES.flatMap(([letter, odd]) => (text.includes(letter) ? odd.map(has) : [])));
  return mayErr ? or(found, isOdd) : and(found, not(isOdd));
}

function comparedFields(
  check: Extract<Check, { is: 'compare' }>,
  type: string,
  column: Column,
  other: Column,
): Filter {
  const { operator } = check;
  const isText = type === 'String';
  const isExact = ({ provider, native, field }: Column) =>
    type === 'DateTime'
      ? provider !== 'sqlite' && native === undefined
      : !isText || (provider === 'postgresql' && native !== 'Citext' && field?.type === type);
  const isOrdered = !['String', 'Uuid', 'Enum', 'Boolean'].includes(type);
  const isEquality = operator === 'eq' || operator === 'ne';
  const isAlike = other.field?.type === column.field?.type && other.native === column.native;
  if (
    !other.field ||
    !isAlike ||
    !isExact(column) ||
    !(isEquality || isOrdered) ||
    (isText && check.of.type === 'uuid')
  )
    return column.refuse(`cannot be compared with the field ${JSON.stringify(other.name)} as a check would`);
  const filter = column.where({ [isEquality ? 'equals' : operator]: other.field.reference });
  // Neither is null, so that the result can be negated.
  return and(!other.nullable || not(other.where(null)), operator === 'ne' ? not(filter) : filter);
}

/** Where the test surely holds, or with `may` where it may. */
export function scalarFilter(
  check: Check,
  column: Column,
  may: boolean,
  sibling: (term: Term) => Column,
): Filter {
  const { of } = check;
  if (check.is === 'present' && (may || !['number', 'decimal', 'date'].includes(of.type))) return true;
  const type = fieldType(of.type, column);
  const doubts = [isUnreadable(column, type)];
  const settled = (filter: Filter) => (may ? or(filter, ...doubts) : and(filter, not(or(...doubts))));
  if (check.is === 'present') return settled(true);
  if (check.is === 'some') throw notAPlan();
  if (check.is === 'compare') {
    const { operator, other } = check;
    if (other.is !== 'value') {
      const beside = sibling(other);
      doubts.push(isUnreadable(beside, type));
      return settled(comparedFields(check, type, column, beside));
    }
    if (operator === 'eq' || operator === 'ne') throw notAPlan();
    if (type === 'String' && of.type === 'string')
      return textFilter({ is: 'textOrder', operator, text: String(other.value) }, column, may);
    if (other.type === 'string') return column.refuse('cannot be ordered as text');
    if (type === 'Decimal') return settled(column.where({ [operator]: other.value }));
    const number = asNumber(other.value, column);
    if (type === 'DateTime' && (column.provider ?? 'sqlite') === 'sqlite')
      doubts.push(isMisordered([number], column));
    return settled(numberFilter({ is: 'numberOrder', operator, number }, column, type));
  }
  const { holds } = check;
  if (typeof holds !== 'boolean') throw notAPlan();
  const being = (filter: Filter) => settled(holds ? filter : not(filter));
  if (check.is === 'in') return being(equalsAny(check, type, column, may === holds));
  if (type !== 'String' || of.type === 'uuid') return column.refuse('cannot be searched as text');
  if (check.is === 'letters') return being(lettersFilter(check, column, may === holds));
  const { at, part } = check;
  if (part.is !== 'value' || at === 'whole') return column.refuse('is searched for another field');
  return being(textFilter({ is: 'textPart', at, text: String(part.value) }, column, may === holds));
}

/** A list that has one of the values, or for a boolean any element or none. */
export function elementFilter(sought: In | boolean, column: Column): Filter {
  if (typeof sought === 'boolean') return sought && column.where({ isEmpty: false });
  const type = fieldType(sought.of.type, column);
  if (
    ['Decimal', 'Float'].includes(type) ||
    column.native === 'Citext' ||
    (type === 'String' && sought.of.type === 'uuid')
  )
    column.refuse('is a list that Prisma cannot search exactly');
  const held = operands(sought.values, type, column);
  return held.length > 0 && column.where({ hasSome: held });
}

/** Prisma can find a value in JSON, but cannot tell that a key holds a value of another type, or is missing. */
export function jsonFilter(check: Check, column: Column, path: Step[], excludes: boolean): Filter {
  const isSimple = ['string', 'enum', 'boolean'].includes(check.of.type) && column.provider === 'postgresql';
  if (check.is !== 'in' || !check.holds || excludes || !isSimple || column.field?.type !== 'Json')
    return column.refuse(
      'is no relation, and in JSON Prisma can only allow by an equal text or boolean, on PostgreSQL',
    );
  return or(...check.values.map((equals) => column.where({ path: path.map(String), equals })));
}
