// The Prisma filter for one test of a value that is not null.
import {
  type Check,
  isUuid,
  narrowBoolean,
  narrowEnum,
  narrowList,
  narrowNumber,
  narrowText,
  narrowUuid,
  type NumberCheck,
  numberPasses,
  type TextCheck,
  operandsOf,
  type ValueTest,
} from '../narrow.js';
import type { Operand, Test } from '../../common/types/plan.js';
import type { Field } from './model.js';
import { instantsOf, type ReadKind, type Reading, readings } from '../readings.js';
import {
  dateFilter,
  floatFilter,
  integerFilter,
  isMisordered,
  isNoDate,
  mayBeNaN,
  type Range,
} from './numbers.js';
import { hasFraction, looksLikeDate, looksLikeNumeral, textReading } from './readings.js';
import { type TextField, textFilter } from './text.js';
import { and, type Filter, not, or } from './where.js';

export interface Column extends TextField {
  name: string;
  /** Undefined without a model. */
  field: Field | undefined;
  nullable: boolean;
}

/** Database types that compare otherwise than the value that Prisma returns for them. */
const OPAQUE = new Set(['Real', 'Money', 'Time', 'Timetz', 'Inet', 'Xml', 'Bit', 'VarBit']);

export function typeOf({ field, provider, refuse }: Column & { field: Field }): string {
  const { type, native = '' } = field;
  const opaque = OPAQUE.has(native) || native === (provider === 'mysql' ? 'Float' : 'Char');
  if (opaque || type === 'Json' || type === 'Bytes') refuse(`is of type ${opaque ? native : type}`);
  return native === 'Uuid' ? native : type;
}

export function rangeOf({ field, provider }: Column): Range {
  if (provider !== 'postgresql' || field?.type === 'BigInt') return [-(2 ** 63) + 1024, 2 ** 63 - 1024];
  if (field?.native === 'Oid') return [0, 2 ** 32 - 1];
  return field?.native === 'SmallInt' ? [-(2 ** 15), 2 ** 15 - 1] : [-(2 ** 31), 2 ** 31 - 1];
}

function itemCheck(test: ValueTest, type: string, members: readonly string[] | undefined): Check {
  if (members) return narrowEnum(test, members);
  if (type === 'String') return narrowText(test);
  if (type === 'Uuid') return narrowUuid(test);
  return type === 'Boolean' ? narrowBoolean(test) : narrowNumber(test);
}

function kindOf(type: string, members: readonly string[] | undefined): ReadKind {
  if (members || type === 'Uuid') return 'word';
  if (type === 'String') return 'string';
  return type === 'Boolean' ? 'boolean' : 'number';
}

/** Where the test surely holds, or with `negated` where it may. */
export function valueFilter(test: ValueTest, column: Column, negated: boolean): Filter {
  const { field } = column;
  if (!field) return guessedFilter(test, column, negated);
  // Only text, which may stand for a list, can hold a null.
  if (test.op === 'isNull' && (field.type !== 'String' || OPAQUE.has(field.native ?? '') || field.list))
    return false;
  const type = test.op === 'isNull' && field.native !== 'Uuid' ? field.type : typeOf({ ...column, field });
  return field.list ? listFilter(test, column, type, negated) : scalarFilter(test, column, type, negated);
}

const settled = (plain: Filter, otherwise: Filter, negated: boolean): Filter =>
  negated ? or(plain, otherwise) : and(plain, not(otherwise));

function scalarFilter(test: ValueTest, column: Column, type: string, negated: boolean): Filter {
  const { where, refuse, field, provider } = column;
  const check = itemCheck(test, type, field?.members);
  // Without a model, a uuid may meet a column that takes no LIKE.
  const mayBeUuid =
    !field && test.op !== 'text' && operandsOf(test).every(({ value }) => isUuid(String(value)));
  const kind = mayBeUuid && type === 'String' ? 'word' : kindOf(type, field?.members);
  const others = readings(test, kind, negated);
  if (kind === 'string' || kind === 'word') {
    const text = check as TextCheck | boolean;
    const byMember = () =>
      typeof text === 'object' && text.is === 'textIn'
        ? where({ in: text.texts })
        : refuse('is a uuid, not text');
    const plain =
      typeof text === 'boolean' ? text : type === 'String' ? textFilter(text, column, negated) : byMember();
    return settled(plain, or(...others.map((reading) => textReading(reading, column))), negated);
  }
  const filterOf = (reading: Reading | false) => numberFilter(reading, column, type);
  const plain = filterOf(check as NumberCheck | false);
  const otherwise = others.map(filterOf);
  // Other tests leave NaN out by themselves.
  const isOpenAbove = test.op === 'truthy' || (test.op === 'compare' && test.operator.startsWith('gt'));
  if (!negated && isOpenAbove && type !== 'DateTime') otherwise.push(isUnreadable(column, type));
  if (type === 'DateTime' && (plain !== false || otherwise.length > 0)) {
    const isText = provider === 'sqlite' || !provider;
    otherwise.push(isUnreadable(column, type), isText && isMisordered(instantsOf(test), column));
  }
  return settled(plain, or(...otherwise), negated);
}

export function isUnreadable(column: Column, type: string): Filter {
  if (type === 'DateTime') return isNoDate(column);
  return column.provider === 'postgresql' && ['Float', 'Decimal'].includes(type) && mayBeNaN(column);
}

export function numberFilter(check: Reading | false, column: Column, type: string): Filter {
  if (typeof check === 'boolean') return check;
  const { field, where } = column;
  if (check.is === 'notANumber') return type !== 'DateTime' && isUnreadable(column, type);
  if (check.is === 'between') {
    const bound = (operator: 'gte' | 'lte', number: number) =>
      !Number.isFinite(number) || numberFilter({ is: 'numberOrder', operator, number }, column, type);
    return and(bound('gte', check.low), bound('lte', check.high));
  }
  if (check.is === 'numeral') return type === 'Float' && where({ in: check.numerals.map(Number) });
  if (check.is !== 'numberIn' && check.is !== 'numberOrder' && check.is !== 'notZero') return true;
  if (type === 'Boolean') {
    const flags = [0, 1].filter((flag) => numberPasses(check, flag));
    return or(...flags.map((flag) => where({ equals: flag === 1 })));
  }
  if (type === 'DateTime') return dateFilter(check, column, !field || field.native === 'Date');
  if (type !== 'Float' && type !== 'Decimal') return integerFilter(check, column, rangeOf(column));
  const huge =
    type === 'Decimal' && check.is === 'numberIn' ? check.numbers.filter((n) => typeof n === 'bigint') : [];
  return or(floatFilter(check, column, !field), huge.length > 0 && where({ in: huge.map(String) }));
}

const GUESSES: Record<Operand['type'], string> = {
  string: 'String',
  id: 'String',
  number: 'Float',
  date: 'DateTime',
  boolean: 'Boolean',
};

/** Without a model, a field is taken to have its operand's type. Prisma refuses the query if it has another. */
function guessedFilter(test: ValueTest, column: Column, negated: boolean): Filter {
  if (test.op === 'has' || test.op === 'size') {
    return listFilter(test, column, test.op === 'has' ? GUESSES[test.value.type] : 'String', negated);
  }
  if (test.op === 'isNull') return false;
  if (test.op === 'truthy') return scalarFilter(test, column, 'Boolean', negated);
  if (test.op === 'text' && test.text === '') return column.where({ startsWith: '' });
  if (test.op !== 'in' && test.op !== 'compare') return scalarFilter(test, column, 'String', negated);
  const types = [...new Set(operandsOf(test).map(({ type }) => GUESSES[type]))];
  const filters = types.map((type) => scalarFilter(test, column, type, negated));
  // Prisma would have no part of the query to refuse, were the guess wrong.
  if (filters.some((filter) => typeof filter === 'boolean'))
    column.refuse('has an unknown type; pass "model"');
  return or(...filters);
}

function listFilter(test: ValueTest, column: Column, type: string, negated: boolean): Filter {
  const { where, refuse, field } = column;
  const list = narrowList(test);
  if (!list) return false;
  if (list.is === 'unknown') return negated;
  if (list.is === 'listNotEmpty') return where({ isEmpty: false });
  if (list.is === 'listSize') return refuse('is a list, and Prisma can only tell whether one is empty');
  const comparable = !['DateTime', 'Decimal'].includes(type) && field?.native !== 'Citext';
  const has = (item: Check | Reading): Filter => {
    if (item === false) return false;
    if (comparable && item !== true && item.is === 'textIn') return where({ hasSome: item.texts });
    if (comparable && item !== true && item.is === 'numberIn') {
      const flags = item.numbers.filter((n) => n === 0 || n === 1).map((n) => n === 1);
      if (type === 'Boolean') return flags.length > 0 && where({ hasSome: flags });
      const [min, max] = rangeOf(column);
      const isWhole = (n: number | bigint) => Number.isInteger(Number(n)) && n >= min && n <= max;
      if (field?.type === 'Float' || item.numbers.every(isWhole)) return where({ hasSome: item.numbers });
    }
    if (item !== true && item.is === 'numeral' && type !== 'String' && type !== 'Float') return false;
    if (item !== true && (item.is === 'numeral' || item.is === 'instant')) {
      return refuse('is a list of text, in which Prisma cannot find each spelling of a number or a date');
    }
    return refuse('is a list, which Prisma can only search for an equal text, number or boolean');
  };
  const others = readings(list.test, kindOf(type, field?.members), negated);
  return settled(has(itemCheck(list.test, type, field?.members)), or(...others.map(has)), negated);
}

export function referenceFilter(
  { operator }: Extract<Test, { op: 'compareAttributes' }>,
  left: Column,
  right: Column,
  negated: boolean,
): Filter {
  const [a, b] = [left.field, right.field];
  if (!a || !b) return left.refuse('is compared with another field, which needs "model"');
  const type = typeOf({ ...left, field: a });
  if (a.list || b.list || type !== typeOf({ ...right, field: b })) {
    return left.refuse(`cannot be compared with the field ${JSON.stringify(right.name)} as a check would`);
  }
  if (operator !== 'eq' && (a.members || ['String', 'Uuid', 'Boolean'].includes(type))) {
    return left.refuse('cannot be ordered against another field');
  }
  if (type === 'DateTime' && [a, b].some(({ native }) => native !== undefined && native !== 'Date')) {
    return left.refuse('may differ from the other field by microseconds, which a check does not see');
  }
  if (type === 'DateTime' && left.provider === 'sqlite') {
    return left.refuse('may be stored in another form than the other field');
  }
  const folds = ({ provider, native, binary }: Column) =>
    provider === 'sqlite' ? !binary : provider === 'mysql' || native === 'Citext';
  if (type === 'String' && [left, right].some(folds))
    return left.refuse('may equal a field that differs from it');
  const plain = left.where({ [operator === 'eq' ? 'equals' : operator]: b.reference });
  const both = (looks: (field: Column) => Filter) => and(looks(left), looks(right));
  const respelled =
    type === 'String' &&
    negated &&
    or(and(both(looksLikeNumeral), or(hasFraction(left), hasFraction(right))), both(looksLikeDate));
  return settled(plain, or(respelled, isUnreadable(left, type), isUnreadable(right, type)), negated);
}
