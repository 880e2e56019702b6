import { assertOptions, invalidAt } from '../../common/input.js';
import { type AttributeLeaf, combine, signsOfAbsence, translate } from '../plan.js';
import type { FilterPlan } from '../../common/types/plan.js';
import { FIELD_OPTIONS, type PrismaFields, readFields } from './fields.js';
import { type Column, referenceFilter, valueFilter } from './leaf.js';
import { describeModel } from './model.js';
import { typedFilter } from './typed.js';
import { type Filter, join, not, or, type Where } from './where.js';

export interface PrismaOptions extends PrismaFields {
  /** Such as `prisma.post`. It tells each field's type, whether it may be null, and the database. */
  model?: { readonly fields: object } | undefined;
}

const PROVIDERS = ['postgresql', 'mysql', 'sqlite'];

/** The `where` that selects the rows of a plan. Throws `UntranslatableError` for a rule that Prisma cannot express. */
export function toPrisma<W extends object = Where>(plan: FilterPlan, options: PrismaOptions = {}): W {
  assertOptions(['options'], options, ['model', ...FIELD_OPTIONS]);
  const model = options.model && describeModel(options.model);
  if (options.model !== undefined && !model) {
    throw invalidAt(
      ['options', 'model'],
      'must be a model of a generated Prisma client, such as prisma.post',
    );
  }
  if (model && !PROVIDERS.includes(model.provider)) {
    throw invalidAt(
      ['options', 'model'],
      `is on ${model.provider}; the providers are ${PROVIDERS.join(', ')}`,
    );
  }
  const fields = readFields(options, model);
  const { find, columns, required } = fields;

  // Prisma refuses to test a required field for null, so without a model that is done only where a null could pass.
  const passingNull = new Set<string>();
  const note = (leaf: AttributeLeaf, negated: boolean) => {
    if (leaf.op !== 'isAbsent' && (negated || leaf.op === 'isNull' || leaf.op === 'every')) {
      passingNull.add(leaf.attribute).add('other' in leaf ? leaf.other : leaf.attribute);
    }
    return true;
  };
  if (!model) translate(plan, { leaf: note, typed: () => true, join });

  const filterOf = (leaf: AttributeLeaf, negated: boolean): Filter => {
    const { rule, attribute } = leaf;
    if (leaf.op === 'every') {
      const column = find(attribute, rule);
      if (column?.field?.list) column.refuse('is a list, whose elements Prisma cannot order');
      return combine(
        negated ? 'and' : 'or',
        leaf.tests.map((test) => leafFilter({ ...test, spread: true, rule } as ValueLeaf, find, negated)),
        join,
      );
    }
    if (leaf.op !== 'isAbsent') return leafFilter(leaf, find, negated);
    const signs = signsOfAbsence(attribute, columns, negated).filter(
      (sign) => sign !== attribute || model || passingNull.has(sign),
    );
    const filters = signs.map((sign) =>
      leafFilter({ op: 'isNull', attribute: sign, spread: false, rule }, find, negated),
    );
    return combine(negated ? 'and' : 'or', filters, join);
  };
  const where = translate<Where>(plan, {
    leaf: filterOf,
    typed: (leaf, negated) => typedFilter(leaf, negated, fields),
    join,
  });
  // Under AND, spreading the result beside the caller's own test of the same field loses neither.
  if (typeof where !== 'boolean') return { AND: [where] } as W;
  // Prisma drops an empty OR or AND that is nested, but keeps an empty `in`.
  const anchor = model
    ? [...model.fields.values()].find(({ list, type }) => !list && type !== 'Json' && type !== 'Boolean')
        ?.name
    : (columns.get('id') ?? required[0]);
  if (where && !anchor) return {} as W;
  return { AND: [{ [anchor ?? 'id']: where ? { notIn: [] } : { in: [] } }] } as W;
}

type ValueLeaf = Exclude<AttributeLeaf, { op: 'every' | 'isAbsent' }>;

function leafFilter(
  leaf: ValueLeaf,
  find: (attribute: string, rule: string) => Column | null,
  negated: boolean,
): Filter {
  const column = find(leaf.attribute, leaf.rule);
  if (leaf.op === 'compareAttributes') {
    const other = find(leaf.other, leaf.rule);
    if (!column || !other) return negated;
    return signed(referenceFilter(leaf, column, other, negated), or(isNull(column), isNull(other)), negated);
  }
  if (!column) return (leaf.op === 'isNull') !== negated;
  if (leaf.op === 'isNull') {
    if (column.field?.type === 'Json') column.refuse('is of type Json');
    return negated ? not(or(isNull(column), valueFilter(leaf, column, true))) : isNull(column);
  }
  const isList = column.field ? column.field.list : leaf.op === 'has' || leaf.op === 'size';
  if (!isList) return signed(valueFilter(leaf, column, negated), isNull(column), negated);
  // Prisma reads a NULL list as an empty one.
  const unset = column.where({ equals: null });
  if ('spread' in leaf && !leaf.spread) {
    if (leaf.op === 'compare' && leaf.coerce)
      column.refuse('is a list, and it compares a whole list with a single value');
    return false;
  }
  if (leaf.op === 'size' && leaf.size === 0) return signed(column.where({ isEmpty: false }), unset, !negated);
  return signed(valueFilter(leaf, column, negated), unset, negated);
}

const isNull = (column: Column): Filter => column.nullable && column.where(null);

/** SQL's NOT leaves out the NULL rows, for which a plan's `not` holds. */
function signed(filter: Filter, whenNull: Filter, negated: boolean): Filter {
  if (negated) return or(whenNull, not(filter));
  return filter === true ? not(whenNull) : filter;
}
