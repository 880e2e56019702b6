// The typed tests of a plan as Prisma filters: relations and lists here, single values in typed-values.ts.
import { UntranslatableError } from '../../common/errors.js';
import type { Check, Step, Term, TypedLeaf, TypedPredicate } from '../../common/types/typed-plan.js';
import { notAPlan, translateTyped } from '../plan.js';
import type { Fields } from './fields.js';
import type { Column } from './leaf.js';
import { elementFilter, jsonFilter, scalarFilter } from './typed-values.js';
import { type Filter, join, not, or, type Where } from './where.js';

/** The rows for which the leaf surely holds, or with `negated` those for which it surely does not. */
export const typedFilter = (leaf: TypedLeaf, negated: boolean, fields: Fields): Filter =>
  leafFilter(leaf, { negated, may: negated, from: 0, fields });

interface Side {
  negated: boolean;
  /** Whether the test itself, before it is negated, is to hold for a value that cannot be read. */
  may: boolean;
  /** The row or element that `fields` describe. A filter can read no other. */
  from: number;
  fields: Fields;
}

/** A count that is compared with 0 or 1 asks whether there is an element. */
function withoutCount(test: Check): { some: Check; holds: boolean } | undefined {
  if (test.of.is !== 'count') return undefined;
  const some = { ...test.of, is: 'some' } as const;
  if (test.is === 'in' && test.values.join() === '0') return { some, holds: !test.holds };
  const asked = test.is === 'compare' && test.other.is === 'value' && `${test.operator} ${test.other.value}`;
  if (asked === 'gt 0' || asked === 'gte 1') return { some, holds: true };
  return asked === 'lte 0' || asked === 'lt 1' ? { some, holds: false } : undefined;
}

function leafFilter({ rule, test }: TypedLeaf, side: Side): Filter {
  const refuse = (reason: string): never => {
    throw new UntranslatableError(rule, `${reason}, which Prisma cannot express`);
  };
  const counted = withoutCount(test);
  const check = counted?.some ?? test;
  const isEmpty = counted?.holds === false;
  const pathOf = (term: Term): Step[] => {
    if (term.is !== 'attribute') return refuse('it counts, or computes with an attribute');
    return term.from === side.from ? term.path : refuse('it reads an outer record inside a loop');
  };
  const path = pathOf(check.of);
  const { negated, may } = side;

  const filterAt = (fields: Fields, depth: number): Filter => {
    const [key, isLast] = [path[depth], depth === path.length - 1];
    if (typeof key !== 'string') throw notAPlan();
    const isNested = isLast ? ['one', 'many'].includes(check.of.type) : typeof path[depth + 1] === 'string';
    const relation = isNested ? fields.related(key) : undefined;
    if (!relation) {
      const column = fields.find(key, rule);
      if (!column) return negated;
      if (isNested) return jsonFilter(check, column, path.slice(depth + 1), negated || may);
      if (!isLast) return refuse('it reads a list by position');
      if (check.of.type === 'list') return listFilter(check, column, negated !== isEmpty);
      const sibling = (term: Term) => {
        const other = pathOf(term);
        const isBeside = JSON.stringify(other.slice(0, -1)) === JSON.stringify(path.slice(0, -1));
        return (isBeside && fields.find(String(other.at(-1)), rule)) || refuse('it compares two records');
      };
      const filter = scalarFilter(check, column, may, sibling);
      const isNull = column.nullable && column.where(null);
      // SQL's NOT leaves out the NULL rows, for which a plan's `not` holds.
      return negated ? or(isNull, not(filter)) : filter === true ? not(isNull) : filter;
    }
    const { name, optional, list } = relation;
    const isMany = isLast && check.of.type === 'many';
    if (list === !isMany) refuse(`the relation ${JSON.stringify(name)} is not of the schema's kind`);
    if (check.is === 'some' && isMany) {
      const mayPass = may !== isEmpty;
      const inner = (leaf: TypedLeaf, flipped: boolean) =>
        leafFilter(leaf, {
          negated: flipped,
          may: mayPass !== flipped,
          from: check.each,
          fields: relation.fields,
        });
      const where = translateTyped<Where>(check.where, inner, join);
      const wantsNone = negated !== isEmpty;
      return where === false
        ? wantsNone
        : { [name]: { [wantsNone ? 'none' : 'some']: where === true ? {} : where } };
    }
    if (isMany) return !negated;
    const inner = isLast ? !negated : filterAt(relation.fields, depth + 1);
    const isMissing = optional && { [name]: { is: null } };
    const through =
      inner === true ? !isMissing || { [name]: { isNot: null } } : inner && { [name]: { is: inner } };
    return negated ? or(isMissing, through) : through;
  };

  // Prisma reads a NULL list as an empty one, and has no null elements.
  const listFilter = (list: Check, column: Column, wantsNone: boolean): Filter => {
    if (list.is === 'present') return !wantsNone;
    if (list.is !== 'some') throw notAPlan();
    if (column.field && !column.field.list) column.refuse('is not a list');
    const found = elementFilter(
      valuesSought(list.where, list.each) ?? refuse('it tests the elements of a list for more than equality'),
      column,
    );
    return wantsNone ? or(column.where({ equals: null }), not(found)) : found;
  };
  return filterAt(side.fields, 0);
}

/** The values of which an element must be one, or whether any element will do. */
function valuesSought(
  where: TypedPredicate,
  each: number,
): Extract<Check, { is: 'in' }> | boolean | undefined {
  type Sought = Extract<Check, { is: 'in' }> | 'more';
  const leaf = ({ test }: TypedLeaf, negated: boolean): Sought | boolean => {
    if (test.of.is !== 'attribute' || test.of.from !== each) return 'more';
    if (test.is === 'present') return !negated;
    return test.is === 'in' && test.holds !== negated ? test : 'more';
  };
  const sought = translateTyped<Sought>(where, leaf, () => 'more');
  return sought === 'more' ? undefined : sought;
}
