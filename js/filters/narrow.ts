// What a test of a plan comes to once the kind of the value is known. Every target shares these rules.
import type { Operand, Operator, ValueTest } from '../common/types/plan.js';

export type { ValueTest };

export type Order = Exclude<Operator, 'eq'>;

/** A date is a number. `numberOrFlag` is a number in a database that stores booleans as 0 and 1. */
export type ValueKind = 'string' | 'number' | 'numberOrFlag' | 'boolean' | 'list';

export type TextCheck =
  | { is: 'textIn'; texts: string[] }
  | { is: 'textOrder'; operator: Order; text: string }
  | { is: 'textPart'; at: 'start' | 'end' | 'anywhere'; text: string }
  | { is: 'textAsNumber'; operator: Operator; number: number }
  | { is: 'textNotEmpty' };

export type NumberCheck =
  | { is: 'numberIn'; numbers: (number | bigint)[] }
  | { is: 'numberOrder'; operator: Order; number: number }
  | { is: 'notZero' };

export type ListCheck =
  | { is: 'someItem'; test: ValueTest }
  | { is: 'listSize'; size: number }
  | { is: 'listNotEmpty' }
  /** A whole list beside a single value, which is in doubt. */
  | { is: 'unknown' };

/** For a value that is not null. */
export type Check = TextCheck | NumberCheck | ListCheck | boolean;

export const isUuid = (text: string): boolean => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(text);

export function operandsOf(test: ValueTest): Operand[] {
  if (test.op === 'in') return test.values;
  return 'value' in test ? [test.value] : [];
}

export function narrow(test: ValueTest, kind: ValueKind): Check {
  if (kind === 'string') return narrowText(test);
  if (kind === 'list') return narrowList(test);
  return kind === 'boolean' ? narrowBoolean(test) : narrowNumber(test, kind);
}

const textIn = (texts: string[]): TextCheck | false =>
  texts.length > 0 && { is: 'textIn', texts: [...new Set(texts)] };

const numberIn = (numbers: (number | bigint)[]): NumberCheck | false =>
  numbers.length > 0 && { is: 'numberIn', numbers: [...new Set(numbers)] };

export function narrowText(test: ValueTest): TextCheck | boolean {
  switch (test.op) {
    case 'in':
      return textIn(test.values.flatMap(({ value }) => (typeof value === 'string' ? [value] : [])));
    case 'compare': {
      const { operator } = test;
      const { value } = test.value;
      if (typeof value === 'string') {
        return operator === 'eq' ? textIn([value]) : { is: 'textOrder', operator, text: value };
      }
      return test.coerce && !Number.isNaN(value) && { is: 'textAsNumber', operator, number: Number(value) };
    }
    case 'contains': {
      const text = String(test.value.value);
      return text === '' ? { is: 'textNotEmpty' } : { is: 'textPart', at: 'anywhere', text };
    }
    case 'text':
      return test.text === '' || { is: 'textPart', at: test.at, text: test.text };
    case 'truthy':
      return { is: 'textNotEmpty' };
    default:
      return false;
  }
}

/** For a uuid column, which would refuse other text, or read `A` as `a`. */
export function narrowUuid(test: ValueTest): TextCheck | boolean {
  const check = narrowText(test);
  if (typeof check === 'boolean') return check;
  return check.is === 'textIn' ? textIn(check.texts.filter(isUuid)) : check.is === 'textNotEmpty' || check;
}

/** For a column with a closed set of values: the ones that pass. */
export function narrowEnum(test: ValueTest, members: readonly string[]): TextCheck | boolean {
  const check = narrowText(test);
  return typeof check === 'boolean' ? check : textIn(members.filter((member) => textPasses(check, member)));
}

function textPasses(check: TextCheck, text: string): boolean {
  switch (check.is) {
    case 'textIn':
      return check.texts.includes(text);
    case 'textOrder':
      return compares(text, check.operator, check.text);
    case 'textPart':
      return text[({ start: 'startsWith', end: 'endsWith', anywhere: 'includes' } as const)[check.at]](
        check.text,
      );
    case 'textAsNumber':
      return compares(Number(text), check.operator, check.number);
    case 'textNotEmpty':
      return text !== '';
  }
}

export function compares<T extends string | number>(a: T, operator: Operator, b: T): boolean {
  return { eq: a === b, lt: a < b, lte: a <= b, gt: a > b, gte: a >= b }[operator];
}

export function narrowNumber(test: ValueTest, kind: ValueKind = 'number'): NumberCheck | false {
  if (test.op === 'truthy') return { is: 'notZero' };
  if (test.op === 'in') return numberIn(test.values.flatMap((value) => equalNumbers(value, kind, false)));
  if (test.op !== 'compare') return false;
  if (test.operator === 'eq') return numberIn(equalNumbers(test.value, kind, test.coerce));
  const number = asNumber(test.value, kind, test.coerce);
  return !Number.isNaN(number) && { is: 'numberOrder', operator: test.operator, number };
}

/** NaN when no value of this kind compares with the operand. */
function asNumber({ value }: Operand, kind: ValueKind, coerce: boolean): number {
  const sameType = typeof value === kind || (kind === 'numberOrFlag' && typeof value !== 'string');
  return coerce || sameType ? Number(value) : NaN;
}

function equalNumbers(operand: Operand, kind: ValueKind, coerce: boolean): (number | bigint)[] {
  const { type, value } = operand;
  if (typeof value === 'string' && kind !== 'boolean' && /^(0|-?[1-9]\d*)$/.test(value)) {
    // A check reads an integer beyond the safe range as its digits.
    if (!Number.isSafeInteger(Number(value))) return [BigInt(value)];
    if (type === 'id') return [Number(value)];
  }
  const number = asNumber(operand, kind, coerce);
  return Number.isNaN(number) ? [] : [number];
}

/** False and true are 0 and 1. */
export function narrowBoolean(test: ValueTest): NumberCheck | false {
  const check = narrowNumber(test, 'boolean');
  if (!check) return false;
  return numberIn([0, 1].filter((flag) => numberPasses(check, flag)));
}

export function numberPasses(check: NumberCheck, number: number): boolean {
  if (check.is === 'numberIn') return check.numbers.includes(number);
  return check.is === 'notZero' ? number !== 0 : compares(number, check.operator, check.number);
}

export function narrowList(test: ValueTest): ListCheck | false {
  if (test.op === 'truthy') return { is: 'listNotEmpty' };
  if (test.op === 'size') return { is: 'listSize', size: test.size };
  if (test.op === 'has' || test.op === 'contains') {
    return {
      is: 'someItem',
      test: { op: 'in', attribute: test.attribute, values: [test.value], spread: false },
    };
  }
  if (test.spread) return { is: 'someItem', test: { ...test, spread: false } };
  return test.op !== 'isNull' && { is: 'unknown' };
}
