// The Prisma filter for one test of a value that is not null.
import {
  type Check,
  narrowBoolean,
  narrowEnum,
  narrowList,
  narrowNumber,
  narrowText,
  narrowUuid,
  type NumberCheck,
  operandsOf,
  type ValueTest,
} from '../narrow.js';
import type { Operand, Test } from '../../common/types/plan.js';
import type { Field } from './model.js';
import { dateFilter, floatFilter, integerFilter, type Range, withoutNaN } from './numbers.js';
import { type TextField, textFilter } from './text.js';
import { and, type Filter, or } from './where.js';

export interface Column extends TextField {
  name: string;
  /** Undefined without a model. */
  field: Field | undefined;
  nullable: boolean;
}

/** Database types that compare otherwise than the value that Prisma returns for them. */
const OPAQUE = new Set(['Real', 'Money', 'Time', 'Timetz', 'Inet', 'Xml', 'Bit', 'VarBit']);

function typeOf({ field, provider, refuse }: Column & { field: Field }): string {
  const { type, native = '' } = field;
  const opaque = OPAQUE.has(native) || native === (provider === 'mysql' ? 'Float' : 'Char');
  if (opaque || type === 'Json' || type === 'Bytes') refuse(`is of type ${opaque ? native : type}`);
  return native === 'Uuid' ? native : type;
}

function rangeOf({ field, provider }: Column): Range {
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

export function valueFilter(test: ValueTest, column: Column, negated: boolean): Filter {
  const { field } = column;
  if (!field) return guessedFilter(test, column, negated);
  const type = typeOf({ ...column, field });
  if (field.list) return listFilter(test, column, type);
  if (!field.members) return scalarFilter(test, column, type, negated);
  const passing = narrowEnum(test, field.members);
  if (typeof passing === 'boolean') return passing;
  return passing.is === 'textIn' && column.where({ in: passing.texts });
}

function scalarFilter(test: ValueTest, column: Column, type: string, negated: boolean): Filter {
  const { where, refuse, field } = column;
  const fractional = (check: NumberCheck): Filter =>
    and(
      floatFilter(check, column, !field),
      negated || column.provider !== 'postgresql' || withoutNaN(check, column),
    );
  if (type === 'String' || type === 'Uuid' || type === 'Decimal') {
    const text = type === 'Uuid' ? narrowUuid(test) : narrowText(test);
    if (typeof text === 'boolean') return text;
    if (type === 'String') return textFilter(text, column, negated);
    if (type === 'Uuid')
      return text.is === 'textIn' ? where({ in: text.texts }) : refuse('is a uuid, not text');
    // A check reads a Decimal as text, through its toJSON.
    if (text.is === 'textNotEmpty') return true;
    if (text.is !== 'textAsNumber') return refuse('is a Decimal, which a check compares as text');
    const { operator, number } = text;
    const order = operator === 'eq' ? undefined : ({ is: 'numberOrder', operator, number } as const);
    return fractional(order ?? { is: 'numberIn', numbers: [number] });
  }
  if (type === 'Boolean') {
    const flags = narrowBoolean(test);
    return (
      flags && flags.is === 'numberIn' && or(...flags.numbers.map((flag) => where({ equals: flag === 1 })))
    );
  }
  const number = narrowNumber(test);
  if (!number) return false;
  if (type === 'DateTime') return dateFilter(number, column, !field || field.native === 'Date');
  return type === 'Float' ? fractional(number) : integerFilter(number, column, rangeOf(column));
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
    return listFilter(test, column, test.op === 'has' ? GUESSES[test.value.type] : 'String');
  }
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

function listFilter(test: ValueTest, column: Column, type: string): Filter {
  const { where, refuse, field } = column;
  const list = narrowList(test);
  if (!list) return false;
  if (list.is === 'unknown') return refuse(`is a list, and ${list.reason}`);
  if (list.is === 'listNotEmpty') return where({ isEmpty: false });
  if (list.is === 'listSize') return refuse('is a list, and Prisma can only tell whether one is empty');
  const item = itemCheck(list.test, type, field?.members);
  if (item === false) return false;
  const comparable = !['DateTime', 'Decimal'].includes(type) && field?.native !== 'Citext';
  if (comparable && item !== true && item.is === 'textIn') return where({ hasSome: item.texts });
  if (comparable && item !== true && item.is === 'numberIn') {
    if (type === 'Boolean') return where({ hasSome: item.numbers.map((flag) => flag === 1) });
    const [min, max] = rangeOf(column);
    const isWhole = (n: number | bigint) => Number.isInteger(Number(n)) && n >= min && n <= max;
    if (field?.type === 'Float' || item.numbers.every(isWhole)) return where({ hasSome: item.numbers });
  }
  return refuse('is a list, which Prisma can only search for an equal text, number or boolean');
}

export function referenceFilter(
  { operator }: Extract<Test, { op: 'compareAttributes' }>,
  left: Column,
  right: Column,
): Filter {
  const [a, b] = [left.field, right.field];
  if (!a || !b) return left.refuse('is compared with another field, which needs "model"');
  const type = typeOf({ ...left, field: a });
  if (a.list || b.list || type !== typeOf({ ...right, field: b }) || type === 'Decimal') {
    return left.refuse(`cannot be compared with the field ${JSON.stringify(right.name)} as a check would`);
  }
  if (operator !== 'eq' && (a.members || ['String', 'Uuid', 'Boolean'].includes(type))) {
    return left.refuse('cannot be ordered against another field');
  }
  if (type === 'DateTime' && [a, b].some(({ native }) => native !== undefined && native !== 'Date')) {
    return left.refuse('may differ from the other field by microseconds, which a check does not see');
  }
  const folds = ({ provider, native, binary }: Column) =>
    provider === 'sqlite' ? !binary : provider === 'mysql' || native === 'Citext';
  if (type === 'String' && [left, right].some(folds))
    return left.refuse('may equal a field that differs from it');
  return left.where({ [operator === 'eq' ? 'equals' : operator]: b.reference });
}
