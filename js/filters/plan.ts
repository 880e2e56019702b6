import { invalidAt, isObject, isText } from '../common/input.js';
import { UntranslatableError } from '../common/errors.js';
import type { FilterPlan, Leaf, Predicate, RelatedSql, Test } from '../common/types/plan.js';
import type { TypedLeaf, TypedPredicate } from '../common/types/typed-plan.js';

export type AttributeLeaf = Exclude<Leaf, { op: 'untranslatable' | 'related' }>;

/** A query language. A boolean stands for a condition that is the same for every row. */
export interface Target<T> {
  /** The rows for which the leaf surely holds, or with `negated` those for which it surely does not. */
  leaf(leaf: AttributeLeaf, negated: boolean): T | boolean;
  /** The same, for a plan that was made with a schema. */
  typed(leaf: TypedLeaf, negated: boolean): T | boolean;
  join(op: 'and' | 'or', parts: T[]): T;
  /** Left out by a target that takes no SQL. */
  related?(rule: string, attribute: string, sql: RelatedSql): T | boolean;
}

/** Joins conditions, leaving out the constant ones. */
export function combine<T>(op: 'and' | 'or', parts: (T | boolean)[], join: Target<T>['join']): T | boolean {
  const decisive = op === 'or';
  if (parts.includes(decisive)) return decisive;
  const open = parts.filter((part): part is T => typeof part !== 'boolean');
  return open.length > 1 ? join(op, open) : (open[0] ?? !decisive);
}

/** Moves every `not` down to the leaves, so that a target knows on which side of a test it may err. */
export function translate<T>(plan: FilterPlan, target: Target<T>): T | boolean {
  const walk = (node: Predicate, negated: boolean): T | boolean => {
    if (!node || !isWellFormed(node)) throw notAPlan();
    if (node.op === 'not') return walk(node.of, !negated);
    if ('of' in node) {
      const parts = node.of.map((part) => walk(part, negated));
      return combine((node.op === 'and') !== negated ? 'and' : 'or', parts, target.join);
    }
    if (node.op === 'typed') return target.typed(node, negated);
    if (node.op === 'untranslatable') throw new UntranslatableError(node.rule, node.reason);
    if (node.op === 'related') {
      if (negated) throw notAPlan();
      return target.related?.(node.rule, node.attribute, node.sql) ?? tooManyIds(node.rule);
    }
    if (textsOf(node).some((text) => !text.isWellFormed() || text.includes('\0'))) {
      throw new UntranslatableError(node.rule, 'a value holds a NUL character or a lone surrogate');
    }
    return target.leaf(node, negated);
  };
  if (plan?.kind === 'some') return walk(plan.where, false);
  if (plan?.kind === 'all' || plan?.kind === 'none') return plan.kind === 'all';
  throw notAPlan();
}

/** The same for the body of a loop. */
export function translateTyped<T>(
  where: TypedPredicate,
  typed: Target<T>['typed'],
  join: Target<T>['join'],
): T | boolean {
  if (where?.op === 'and' && where.of.length === 0) return true;
  if (where?.op === 'or' && where.of.length === 0) return false;
  const leaf = () => {
    throw notAPlan();
  };
  return translate({ kind: 'some', where }, { leaf, typed, join });
}

export const notAPlan = () => invalidAt(['plan'], 'must be the awaited result of authz.filter()');

function tooManyIds(rule: string): never {
  throw new UntranslatableError(
    rule,
    'the user reaches more records than the maxIds of filter(); raise it, or page in SQL with toSql',
  );
}

function textsOf(leaf: Test): string[] {
  if (leaf.op === 'every') return leaf.tests.flatMap(textsOf);
  if (leaf.op === 'text') return [leaf.text];
  const operands = leaf.op === 'in' ? leaf.values : 'value' in leaf ? [leaf.value] : [];
  return operands.map(({ value }) => value).filter(isText);
}

const OPERAND_TYPES = new Map([
  ['string', 'string'],
  ['id', 'string'],
  ['number', 'number'],
  ['date', 'number'],
  ['boolean', 'boolean'],
]);

const isOperand = (operand: unknown) =>
  isObject(operand) && OPERAND_TYPES.get(String(operand.type)) === typeof operand.value;

const isOperator = (operator: string) => ['eq', 'lt', 'lte', 'gt', 'gte'].includes(operator);

// A plan is JSON that may have travelled, and a part read as false would turn true under a `not`.
function isWellFormed(node: Predicate | Test): boolean {
  if (node.op === 'not') return 'of' in node;
  if ('of' in node) return ['and', 'or'].includes(node.op) && Array.isArray(node.of) && node.of.length > 0;
  if (node.op === 'untranslatable') return true;
  if (node.op === 'typed') return isObject(node.test) && isObject(node.test.of);
  if (!isText(node.attribute)) return false;
  switch (node.op) {
    case 'isNull':
    case 'isAbsent':
    case 'truthy':
      return true;
    case 'related':
      return Array.isArray(node.sql?.parts);
    case 'every':
      return (
        Array.isArray(node.tests) &&
        node.tests.every((test) => ['isNull', 'compare'].includes(test?.op) && isWellFormed(test))
      );
    case 'compare':
      return isOperator(node.operator) && isOperand(node.value);
    case 'compareAttributes':
      return isOperator(node.operator) && isText(node.other);
    case 'in':
      return Array.isArray(node.values) && node.values.every(isOperand);
    case 'contains':
    case 'has':
      return isOperand(node.value);
    case 'text':
      return ['start', 'end', 'anywhere'].includes(node.at) && isText(node.text);
    case 'size':
      return typeof node.size === 'number';
    default:
      return false;
  }
}

// A join gives a row once for each related row, and one of those is enough to get it past a deny.
const ONLY_TO_ONE =
  'map a path only if a row has one value there, and use filterRecords for a path through a list';

/** The column that an attribute names by default. A path has none: `a.b` reads inside `a`. */
export function defaultColumn(attribute: string, rule: string): string {
  if (!attribute.includes('.')) return attribute;
  throw new UntranslatableError(
    rule,
    `${JSON.stringify(attribute)} is a path, and "columns" does not map it; ${ONLY_TO_ONE}`,
  );
}

const parentOf = (attribute: string): string => attribute.slice(0, Math.max(attribute.lastIndexOf('.'), 0));

/**
 * The attributes of which one is NULL wherever the row lacks the relation above `attribute`.
 * Unless that relation is mapped, a NULL in the attribute's own column may mean either.
 */
export function signsOfAbsence(
  attribute: string,
  columns: ReadonlyMap<string, unknown>,
  doubt: boolean,
): string[] {
  let relation = parentOf(attribute);
  if (columns.has(relation)) return [relation];
  while (relation !== '' && !columns.has(relation)) relation = parentOf(relation);
  return [...(relation === '' ? [] : [relation]), ...(doubt ? [attribute] : [])];
}

export function noSuchColumn(attribute: string, rule: string): UntranslatableError {
  const advice = attribute.includes('.') ? ONLY_TO_ONE : 'map it in "columns", to null if it is always null';
  return new UntranslatableError(rule, `no column holds ${JSON.stringify(attribute)}; ${advice}`);
}
