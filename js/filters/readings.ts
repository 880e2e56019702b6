// Values that can be read two ways. A check is in doubt where what a value may stand for gives another result than
// the value itself, so a filter has to find those values. Finding too many only leaves rows out.
import type { Operand, Operator } from '../common/types/plan.js';
import { type NumberCheck, operandsOf, type ValueKind, type ValueTest } from './narrow.js';

export interface Range {
  low: number;
  high: number;
}

/** Some of the values that are not null. `true` is all of them. */
export type Reading =
  | true
  | NumberCheck
  | ({ is: 'between' } & Range)
  | { is: 'textIn'; texts: string[] }
  /** NaN, or text that is no number. Beside a number, ISO text is its instant instead. */
  | { is: 'notANumber'; besideNumber?: boolean }
  /** Text that spells a number in this relation to one of `numerals`. To equal other text, it has no leading zero. */
  | { is: 'numeral'; operator: Operator; numerals: string[]; besideText: boolean }
  /** Another number than `numeral` that rounds to the same double. */
  | { is: 'rounded'; numeral: string }
  /** ISO text. Where only one side has no offset, the range grows by `ANY_OFFSET`. */
  | ({ is: 'instant'; zoneless: boolean } & Range)
  /** Text in the form of a JSON or PostgreSQL array, which may hold one of `holding`, if that is given, or a nested value. */
  | { is: 'listText'; holding?: string[] };

/** A `word` is text that cannot stand for anything else, such as a uuid. */
export type ReadKind = Exclude<ValueKind, 'list'> | 'word';

export const DAY = 86_400_000;

export const ANY_OFFSET = 14 * 3_600_000;

/** A test against more values than this is judged as a whole, so that the query stays short. */
export const FEW = 8;

const NUMERAL = /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/;

const ISO =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d):?(\d\d)?:?(\d\d(?:[.,]\d+)?)?(?:(Z)|([+-]\d\d):?(\d\d)?)?(?:\[.+\])?)?$/i;

export const OPPOSITES = { lt: 'gte', lte: 'gt', gt: 'lte', gte: 'lt' } as const;

export const isWord = (text: string): boolean => /^(?!Infinity)\p{L}/u.test(text);

/** Two numerals of at most 15 digits never round to the same double. */
export const isLong = (numeral: string): boolean => /[^0]/.test(numeral.slice(15));

function numeralOf({ type, value }: Operand): string | undefined {
  return type !== 'boolean' && NUMERAL.test(String(value)) ? String(value) : undefined;
}

function instantOf({ value }: Operand): { at: number; zoneless: boolean } | undefined {
  if (typeof value !== 'string')
    return typeof value === 'number' ? { at: value, zoneless: false } : undefined;
  const [, day, hour, minute = '00', second = '00', utc, hours, minutes = '00'] = ISO.exec(value) ?? [];
  // Date.parse takes February 31 for a day in March.
  if (!day || !new Date(day).toJSON()?.startsWith(day)) return undefined;
  const time = `${hour ?? '00'}:${minute}:${second.replace(',', '.')}`;
  const at = Date.parse(`${day}T${time}${hours ? `${hours}:${minutes}` : 'Z'}`);
  return Number.isNaN(at) ? undefined : { at, zoneless: hour !== undefined && !utc && !hours };
}

/** The instants that a test compares with. */
export const instantsOf = (test: ValueTest): number[] =>
  operandsOf(test).flatMap((operand) => instantOf(operand)?.at ?? []);

/** The whole milliseconds that stand in this relation to `at`. */
function rangeOf(operator: Operator, at: number): Range {
  const low = operator === 'gt' ? Math.floor(at) + 1 : Math.ceil(at);
  const high = operator === 'lt' ? Math.ceil(at) - 1 : Math.floor(at);
  return {
    low: operator.startsWith('lt') ? -Infinity : low,
    high: operator.startsWith('gt') ? Infinity : high,
  };
}

export const widened = ({ low, high }: Range, by: number): Range => ({ low: low - by, high: high + by });

type Instants = Extract<Reading, { is: 'instant' }>;

function instants(operands: Operand[], operator: Operator): Instants[] {
  const all = operands.flatMap((operand): Instants[] => {
    const instant = instantOf(operand);
    return instant ? [{ is: 'instant', zoneless: instant.zoneless, ...rangeOf(operator, instant.at) }] : [];
  });
  if (all.length <= FEW) return all;
  const low = all.reduce((least, range) => Math.min(least, range.low), Infinity);
  const high = all.reduce((most, range) => Math.max(most, range.high), -Infinity);
  return [{ is: 'instant', zoneless: false, ...widened({ low, high }, ANY_OFFSET) }];
}

/**
 * The values for which another reading may make `test` come to `outcome`, or which it cannot compare.
 * A test surely holds where it plainly does and no reading makes it false.
 */
export function readings(test: ValueTest, kind: ReadKind, outcome: boolean): Reading[] {
  const readsText = kind === 'string' || kind === 'word';
  if (test.op === 'has' || test.op === 'size' || (!readsText && ['text', 'contains'].includes(test.op))) {
    return outcome ? [true] : [];
  }
  if (kind === 'string') return [...ofText(test, outcome), ...ofListText(test, outcome)];
  if (kind !== 'word') return ofNumber(test, kind, outcome);
  return outcome && isOrder(test) && typeof test.value.value !== 'string' ? [true] : [];
}

type Comparison = Extract<ValueTest, { op: 'compare' }>;

const isOrder = (test: ValueTest): test is Comparison & { operator: keyof typeof OPPOSITES } =>
  test.op === 'compare' && test.operator !== 'eq';

const isText = ({ value }: Operand) => typeof value === 'string';

function numerals(operands: Operand[], operator: Operator, besideText: boolean): Reading[] {
  // A leading zero marks a code, which equals only itself.
  const isUnpadded = besideText && operator === 'eq';
  const spelled = operands
    .filter((operand) => isText(operand) === besideText)
    .flatMap((operand) => numeralOf(operand) ?? [])
    .filter((numeral) => !isUnpadded || !/^-?0\d/.test(numeral));
  return spelled.length > 0 ? [{ is: 'numeral', operator, numerals: spelled, besideText: isUnpadded }] : [];
}

function ofText(test: ValueTest, outcome: boolean): Reading[] {
  if (test.op === 'truthy') {
    const zero: Reading = { is: 'numeral', operator: 'eq', numerals: ['0'], besideText: false };
    return outcome ? [] : [zero, { is: 'textIn', texts: ['[]', '{}'] }];
  }
  if (test.op !== 'compare' && test.op !== 'in') return [];
  const operands = operandsOf(test);
  const converted = test.op === 'compare' && test.coerce && (isOrder(test) || !isText(test.value));
  const numeral = converted ? numeralOf(test.value) : undefined;
  const rounded: Reading[] = numeral === undefined ? [] : [{ is: 'rounded', numeral }];
  if (isOrder(test)) {
    const operator = outcome ? test.operator : OPPOSITES[test.operator];
    if (isText(test.value)) {
      return [...numerals(operands, operator, true), ...instants(operands, operator), ...rounded];
    }
    const besideNumber = test.value.type !== 'boolean';
    return outcome
      ? [{ is: 'notANumber', besideNumber }, ...instants(operands, operator), ...rounded]
      : rounded;
  }
  if (!outcome) return rounded;
  const flags = operands.flatMap(({ type, value }) => (type === 'boolean' ? [String(Number(value))] : []));
  return [
    ...(flags.length > 0 ? [{ is: 'textIn', texts: flags } as const] : []),
    // An id has one spelling.
    ...numerals(
      operands.filter(({ type }) => type !== 'id'),
      'eq',
      true,
    ),
    ...(converted ? [] : numerals(operands, 'eq', false)),
    ...instants(operands, 'eq'),
  ];
}

function ofListText(test: ValueTest, outcome: boolean): Reading[] {
  if (test.op === 'text' && !test.spread) return [{ is: 'listText' }];
  if (test.op !== 'contains' && !('spread' in test && test.spread)) return [];
  const operands = operandsOf(test);
  if (test.op === 'isNull') return outcome ? [{ is: 'listText', holding: ['null', 'NULL'] }] : [];
  if (isOrder(test)) return [{ is: 'listText' }];
  if (!outcome) return test.op === 'contains' ? [{ is: 'listText' }] : [];
  // A number or an instant has many spellings, and a quote or a control character is escaped.
  const isSpelledOnce = (operand: Operand) => isText(operand) && !numeralOf(operand) && !instantOf(operand);
  if (test.op === 'text' || operands.length > FEW || !operands.every(isSpelledOnce))
    return [{ is: 'listText' }];
  return [{ is: 'listText', holding: [...operands.map(({ value }) => String(value)), '\\'] }];
}

function ofNumber(test: ValueTest, kind: ReadKind, outcome: boolean): Reading[] {
  const operands = operandsOf(test);
  const texts = operands.filter(isText);
  const moments = (operator: Operator): Reading[] =>
    instants(texts, operator).map((range) => ({
      is: 'between',
      ...widened(range, range.zoneless ? ANY_OFFSET : 0),
    }));
  const spelled = texts.flatMap((operand) => numeralOf(operand) ?? []);
  const isWhole = (numeral: string) => /^-?[1-9]\d*$/.test(numeral);
  const near = (numeral: string): Reading => {
    const number = Number(numeral);
    if (!Number.isFinite(number)) return true;
    return { is: 'between', ...widened({ low: number, high: number }, Math.abs(number) * Number.EPSILON) };
  };
  if (isOrder(test)) {
    const rounded = spelled.filter(isLong).map(near);
    if (!outcome) return rounded;
    if (!Number.isNaN(Number(test.value.value))) return [{ is: 'notANumber' }, ...rounded];
    const dates = kind === 'boolean' ? [] : moments(test.operator);
    return dates.length > 0 ? [{ is: 'notANumber' }, ...dates] : [true];
  }
  const fractions = spelled.filter((numeral) => isLong(numeral) && !isWhole(numeral)).map(near);
  if (!outcome) return fractions;
  const isHuge = (numeral: string) => isWhole(numeral) && !Number.isSafeInteger(Number(numeral));
  const huge = spelled.filter(isHuge);
  const numbers = operands
    .filter((operand) => (isText(operand) ? numeralOf(operand) : typeof operand.value !== kind))
    .filter(({ value }) => !isHuge(String(value)))
    .filter(({ value }) => kind !== 'numberOrFlag' || typeof value === 'string')
    .map(({ value }) => Number(value));
  return [
    ...(numbers.length > 0 ? [{ is: 'numberIn', numbers } as const] : []),
    // The plain test finds these by their digits, which a float or a decimal prints otherwise.
    ...(huge.length > 0
      ? [{ is: 'numeral', operator: 'eq', numerals: huge, besideText: true } as const]
      : []),
    ...fractions,
    ...moments('eq'),
  ];
}
