// What can be told of a condition without a request. Whatever is not plain to see is left undecided.
import { isObject } from '../../../common/input.js';
import type { Path } from '../../policy-file/faults.js';

type Literal = string | number | boolean;

/** `path operator value`, with the attribute on the left. */
interface Bound {
  path: string;
  operator: string;
  value: Literal;
}

const MIRRORED = new Map(
  Object.entries({
    '===': '===',
    '!==': '!==',
    '==': '==',
    '!=': '!=',
    '<': '>',
    '<=': '>=',
    '>': '<',
    '>=': '<=',
  }),
);
/** Their second argument reads an item of a list, not the request. */
const ITERATING = new Set(['map', 'filter', 'reduce', 'all', 'some', 'none']);
const MONGO_ORDER = new Map(Object.entries({ $lt: '<', $lte: '<=', $gt: '>', $gte: '>=' }));

const isLiteral = (value: unknown): value is Literal =>
  ['string', 'number', 'boolean'].includes(typeof value);

function operation(logic: unknown): [operator: string, args: unknown[]] {
  const [only, another] = isObject(logic) ? Object.entries(logic) : [];
  return only && !another ? [only[0], Array.isArray(only[1]) ? only[1] : [only[1]]] : ['', []];
}

/** The path of a `var` without a default. */
export function attributeOf(logic: unknown): string | undefined {
  const [operator, args] = operation(logic);
  return operator === 'var' && args.length === 1 && typeof args[0] === 'string' ? args[0] : undefined;
}

/** Every operation that reads the request, with its place in the condition. */
export function* operations(logic: unknown, path: Path): Generator<[string, unknown[], Path]> {
  if (Array.isArray(logic)) {
    for (const [index, item] of logic.entries()) yield* operations(item, [...path, index]);
    return;
  }
  const [operator, args] = operation(logic);
  if (!isObject(logic) || operator === '') return;
  const here = [...path, operator];
  yield [operator, args, here];
  const inner = ITERATING.has(operator)
    ? args.map((arg, index) => (index === 1 ? null : arg))
    : logic[operator];
  yield* operations(inner, here);
}

export function pathsRead(operator: string, args: unknown[]): string[] {
  const paths = { var: args.slice(0, 1), missing: args.flat(), missing_some: [args[1]].flat() }[operator];
  return Array.isArray(paths) ? paths.filter(isLiteral).map(String) : [];
}

function compare(left: Literal, operator: string, right: Literal): boolean | undefined {
  if (operator === '===' || operator === '!==') return (left === right) === (operator === '===');
  if (typeof left !== typeof right) return undefined;
  return {
    '==': left === right,
    '!=': left !== right,
    '<': left < right,
    '<=': left <= right,
    '>': left > right,
    '>=': left >= right,
  }[operator];
}

function boundsOf(logic: unknown): Bound[] {
  const [operator, args] = operation(logic);
  if (operator === 'and') return args.flatMap(boundsOf);
  const mirrored = MIRRORED.get(operator);
  if (!mirrored) return [];
  // `<` and `<=` take a third argument, for "between".
  const ends = operator.startsWith('<') ? [1, 2] : [1];
  return ends.flatMap((end) => {
    const [left, right] = [args[end - 1], args[end]];
    const [leftPath, rightPath] = [attributeOf(left), attributeOf(right)];
    if (leftPath && isLiteral(right)) return [{ path: leftPath, operator, value: right }];
    return rightPath && isLiteral(left) ? [{ path: rightPath, operator: mirrored, value: left }] : [];
  });
}

/** Loosely, 1 equals both "1" and "01", so `==` settles only other loose comparisons, and not with such text. */
function settles({ operator, value }: Bound, other: Bound): boolean {
  if (operator !== '==') return operator === '===';
  if (typeof value !== 'string') return other.operator !== '===' && other.operator !== '!==';
  return Number.isNaN(Number(value)) && (other.operator === '==' || other.operator === '!=');
}

function excludes(one: Bound, other: Bound): boolean {
  if (one.path !== other.path) return false;
  const { operator, value } = one;
  if (settles(one, other)) return compare(value, other.operator, other.value) === false;
  if (typeof value !== 'number' || typeof other.value !== 'number') return false;
  if (!operator.startsWith('>') || !other.operator.startsWith('<')) return false;
  return value > other.value || (value === other.value && operator + other.operator !== '>=<=');
}

const conflict = (bounds: readonly Bound[]): boolean =>
  bounds.some((one) => bounds.some((other) => excludes(one, other)));

/** Whether the condition rules out that the attribute at `path` is `value`. */
export const rulesOut = (logic: unknown, path: string, value: string): boolean =>
  boundsOf(logic).some((bound) => excludes({ path, operator: '===', value }, bound));

/** True if JSON Logic always holds, false if it never does. */
export function constantTruth(logic: unknown): boolean | undefined {
  if (Array.isArray(logic)) return logic.length > 0;
  if (!isObject(logic)) return Boolean(logic);
  if (conflict(boundsOf(logic))) return false;

  const [operator, args] = operation(logic);
  const [left, right] = args;
  if ((operator === 'and' || operator === 'or') && args.length > 0) {
    const truths = args.map(constantTruth);
    const decisive = operator === 'or';
    if (truths.includes(decisive)) return decisive;
    return truths.includes(undefined) ? undefined : !decisive;
  }
  if (operator === '!' || operator === '!!') {
    const truth = constantTruth(left);
    return truth === undefined ? undefined : truth === (operator === '!!');
  }
  if (operator === 'in' && Array.isArray(right)) {
    if (right.length === 0) return false;
    return isLiteral(left) && right.every(isLiteral) ? right.includes(left) : undefined;
  }
  const isComparison = MIRRORED.has(operator) && args.length === 2;
  return isComparison && isLiteral(left) && isLiteral(right) ? compare(left, operator, right) : undefined;
}

/** Whether a permission's MongoDB condition can match nothing, where an ordered attribute is not a list. */
export function matchesNothing(conditions: unknown): boolean {
  if (!isObject(conditions)) return false;
  return Object.entries(conditions).some(([path, test]) => {
    if (path === '$and' && Array.isArray(test)) return test.some(matchesNothing);
    if (path === '$or' && Array.isArray(test)) return test.every(matchesNothing);
    if (path.startsWith('$') || !isObject(test)) return false;
    if (Array.isArray(test.$in) && test.$in.length === 0) return true;
    if (isLiteral(test.$eq) && test.$eq === test.$ne) return true;
    const bounds = Object.entries(test).flatMap(([key, value]) => {
      const operator = MONGO_ORDER.get(key);
      return operator && typeof value === 'number' ? [{ path, operator, value }] : [];
    });
    return conflict(bounds);
  });
}
