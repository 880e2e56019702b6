// One column compared with another.
import { UntranslatableError } from '../../common/errors.js';
import type { Operator } from '../../common/types/plan.js';
import type { AttributeLeaf } from '../plan.js';
import { ANY_OFFSET, OPPOSITES } from '../readings.js';
import { byKind, compareTexts, type Context, eitherWay, type Scalar, SCALARS, waysToRead } from './checks.js';
import type { Cell, Column, Dialect, StoredKind } from './dialect.js';
import { and, type Condition, not, OPERATORS, or, type Sql, sql } from './fragment.js';
import { hasFraction, hasManyDigits, isNumeral, isZoneless, looksLikeDate } from './readings.js';
import { withType } from './typed.js';

type Comparison = Extract<AttributeLeaf, { op: 'compareAttributes' }>;

interface Side {
  cell: Cell;
  view: Scalar;
}

const HALF_A_YEAR = 183 * 86_400_000;

export function compareColumns(leaf: Comparison, left: Column, right: Column, context: Context): Condition {
  const { dialect, doubt } = context;
  const each = ({ sql: column, type }: Column, test: (side: Side) => Condition): Condition => {
    if (type === 'list')
      throw new UntranslatableError(leaf.rule, 'it compares a list with another attribute');
    if (type) return withType(column, type, context, (cell, view) => test({ cell, view }));
    const cell = dialect.cell(column, undefined, false);
    const branches = SCALARS.filter((view) => dialect.kinds.includes(view))
      .filter((view) => view !== 'date' || !dialect.looselyTyped)
      .map((view): [StoredKind, Condition] => [view, test({ cell, view })]);
    return byKind(cell, [['null', false], ...branches], doubt);
  };
  // No instant is known here, so the offsets are those of summer and winter.
  const offsets = context.offsets([Date.now(), Date.now() + HALF_A_YEAR]);
  const bothSides = (a: Side, b: Side) => {
    const [lefts, rights] = [waysToRead(a.cell, a.view, offsets), waysToRead(b.cell, b.view, offsets)];
    const pairs = lefts.flatMap((one, at) =>
      (a.view === b.view && lefts.length === rights.length ? rights.slice(at, at + 1) : rights).map((other) =>
        compareSides(leaf, { ...a, cell: one }, { ...b, cell: other }, context),
      ),
    );
    return eitherWay(pairs, doubt);
  };
  return each(left, (a) => each(right, (b) => bothSides(a, b)));
}

const compare = (left: Sql, operator: Operator, right: Sql) => sql`${left} ${OPERATORS[operator]} ${right}`;

const numberOf = ({ cell, view }: Side, dialect: Dialect) =>
  view === 'string' ? dialect.parseNumber(cell.string).value : cell[view];

function compareSides({ operator, coerce }: Comparison, a: Side, b: Side, context: Context): Condition {
  const { dialect, doubt } = context;
  const texts = [a, b].filter(({ view }) => view === 'string').map(({ cell }) => cell.string);
  const [left, right] = [numberOf(a, dialect), numberOf(b, dialect)];
  const unparsed = or(...texts.map((text) => dialect.parseNumber(text).doubt));
  const rounded = and(or(...texts.map(hasManyDigits)), compare(left, 'eq', right));

  if (texts.length === 2) {
    const plain = compareTexts(dialect, a.cell.string, operator, b.cell.string);
    if (operator === 'eq' && !doubt) return plain;
    const other = operator === 'eq' || doubt ? operator : OPPOSITES[operator];
    const numerals = and(
      ...texts.map((text) => isNumeral(text, operator === 'eq')),
      operator !== 'eq' || or(...texts.map(hasFraction)),
      or(compare(left, other, right), unparsed, and(rounded, sql`${a.cell.string} <> ${b.cell.string}`)),
    );
    const otherwise = or(numerals, asInstants(a, other, b, dialect));
    return doubt ? or(plain, otherwise) : and(plain, not(otherwise));
  }
  const plain = compare(left, operator, right);
  const isAlike = texts.length === 0 && (a.view === 'boolean') === (b.view === 'boolean');
  if (!doubt) return (coerce || isAlike) && and(plain, not(rounded));
  const isNaN = operator !== 'eq' && or(sql`${left} IS NULL`, sql`${right} IS NULL`);
  const areSet = and(...[a, b].map(({ cell }) => sql`${cell.string} IS NOT NULL`));
  if (texts.length === 0) return or(plain, and(isNaN, areSet));
  const isNumber = coerce || and(...texts.map((text) => isNumeral(text, false)));
  const asNumbers = and(isNumber, or(plain, unparsed, rounded));
  return or(asNumbers, and(areSet, or(isNaN, asInstants(a, operator, b, dialect))));
}

/** Where ISO text may stand in this relation to the other side. */
function asInstants(a: Side, operator: Operator, b: Side, dialect: Dialect): Condition {
  const instant = ({ cell, view }: Side) =>
    view === 'string' ? dialect.parseInstant(cell.string) : cell[view];
  const zoneless = ({ cell, view }: Side) => (view === 'string' ? isZoneless(cell.string) : sql`(1 = 0)`);
  const slack = sql`CASE WHEN ${zoneless(a)} = ${zoneless(b)} THEN 0 ELSE ${[String(ANY_OFFSET)]} END`;
  const gap = sql`${instant(a)} - ${instant(b)}`;
  const isOutside = or(
    !operator.startsWith('lt') && compare(sql`${gap} + ${slack}`, operator === 'gt' ? 'lte' : 'lt', sql`0`),
    !operator.startsWith('gt') && compare(sql`${gap} - ${slack}`, operator === 'lt' ? 'gte' : 'gt', sql`0`),
  );
  return and(
    ...[a, b].map(({ cell, view }) => view !== 'string' || looksLikeDate(cell.string)),
    not(isOutside),
  );
}
