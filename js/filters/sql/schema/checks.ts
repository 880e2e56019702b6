// The typed tests of a plan as SQL. The plan has settled what a rule means, so this only spells it.
import type { Check, Term, TypedLeaf, TypedPredicate } from '../../../common/types/typed-plan.js';
import { notAPlan, translateTyped } from '../../plan.js';
import type { Context } from '../checks.js';
import type { Columns } from '../condition.js';
import {
  and,
  type Condition,
  join,
  not,
  OPERATORS,
  or,
  separated,
  spelled,
  type Sql,
  sql,
} from '../fragment.js';
import { mysql } from '../mysql.js';
import { postgres } from '../postgres.js';
import { callSql } from './calls.js';
import { among, columnCompared, columnIn, overlap, seekText } from './indexed.js';
import { type Draft, type Elements, elementsOf, placeOf, refuse, type Scope } from './places.js';
import { spellingOf } from './spelling.js';
import { constant, isTextType, stored } from './values.js';

/** The rows for which the leaf surely holds, or with `negated` those for which it surely does not. */
export function typedLeafSql(
  leaf: TypedLeaf,
  negated: boolean,
  columns: Columns,
  database: Omit<Context, 'doubt'>,
): Condition {
  const places = new Map([[0, { in: 'table', columns } as const]]);
  return signed(leaf, negated, false, {
    ...database,
    spelling: spellingOf(database.dialect),
    places,
    aliases: [],
  });
}

// Tests that are never NULL, with their opposites. A planner makes an anti-join of NOT EXISTS, and not of IS NOT TRUE.
const opposites = new WeakMap<Sql, Sql>();

function opposed(test: Sql, opposite: Sql): Sql {
  opposites.set(test, opposite);
  return test;
}

function signed(leaf: TypedLeaf, negated: boolean, may: boolean, scope: Scope): Condition {
  const holds = leafSql(leaf, may !== negated, scope);
  return negated ? (typeof holds !== 'boolean' && opposites.get(holds)) || not(holds) : holds;
}

const select = (what: Sql, from: Sql, where: Condition) =>
  sql`(SELECT ${what} FROM ${from}${where === true ? [] : sql` WHERE ${spelled(where)}`})`;

function exists(from: Sql, where: Condition): Condition {
  const rows = select(sql`1`, from, where);
  return where !== false && opposed(sql`EXISTS ${rows}`, sql`NOT EXISTS ${rows}`);
}

const MOST_READINGS = 64;

/** Where the test holds however a driver reads its values, or with `may`, in any way. */
function leafSql({ rule, test }: TypedLeaf, may: boolean, scope: Scope): Condition {
  const readings: Condition[] = [];
  const pending: number[][] = [[]];
  for (const choices of pending) {
    let asked = 0;
    const draft: Draft = {
      ...scope,
      aliases: [...scope.aliases],
      rule,
      may,
      joins: new Map(),
      guards: [],
      doubts: [],
      mindsPadding: !(
        may &&
        test.is === 'in' &&
        test.holds &&
        !test.values.some((it) => String(it).endsWith(' '))
      ),
      isNull: false,
      choose<T>(options: T[]) {
        if (asked === choices.length) {
          for (let other = 1; other < options.length; other++) pending.push([...choices, other]);
          choices.push(0);
        }
        return options[choices[asked++] ?? 0] as T;
      },
    };
    const holds = checkSql(test, draft);
    if (draft.isNull) return false;
    if (pending.length > MOST_READINGS) refuse(draft, 'it computes with too many dates and floats at once');
    const doubts = [...draft.doubts, ...draft.guards.map((guard) => sql`NOT (${guard})`)];
    const settled = may ? or(holds, ...doubts) : and(holds, ...draft.guards);
    const joins = [...draft.joins.values()];
    const from = separated(
      joins.map((joined) => joined.from),
      ', ',
    );
    readings.push(joins.length > 0 ? exists(from, and(...joins.map(({ on }) => on), settled)) : settled);
  }
  return (may ? or : and)(...readings);
}

function bodySql(
  body: { each: number; where: TypedPredicate },
  { on, element }: Elements,
  may: boolean,
  draft: Draft,
): Condition {
  const scope = { ...draft, places: new Map(draft.places).set(body.each, element) };
  return and(
    on ?? true,
    translateTyped(body.where, (leaf, negated) => signed(leaf, negated, may, scope), join),
  );
}

function termSql(term: Term, draft: Draft): Sql {
  switch (term?.is) {
    case 'attribute':
      return stored(term, placeOf(term, draft), draft);
    case 'value':
      return constant(term.type, term.value, draft);
    case 'call':
      return callSql(
        term,
        term.of.map((operand) => termSql(operand, draft)),
        draft,
      );
    case 'count': {
      const elements = elementsOf(term.of, placeOf(term.of, draft), draft);
      const where = bodySql(term, elements, false, draft);
      if (where === true && elements.length) return elements.length;
      const count = select(sql`COUNT(*)`, elements.from, where);
      return elements.list ? sql`CASE WHEN ${elements.list} IS NOT NULL THEN ${count} END` : count;
    }
    default:
      throw notAPlan();
  }
}

function presentSql(term: Term, draft: Draft): Condition {
  const place = term.is === 'attribute' ? placeOf(term, draft) : undefined;
  if (place?.in === 'join' && term.type === 'many') return true;
  if (place?.in === 'join' && term.type === 'one') return exists(place.joined.from, place.joined.on);
  const isBare = place?.in === 'column' && (draft.may || ['string', 'list'].includes(term.type));
  const value = isBare ? place.sql : place ? stored(term, place, draft) : termSql(term, draft);
  return opposed(sql`${value} IS NOT NULL`, sql`${value} IS NULL`);
}

function checkSql(check: Check, draft: Draft): Condition {
  const { dialect, spelling, may } = draft;
  const { of } = check;
  if (check.is === 'present') return presentSql(of, draft);
  const place = of.is === 'attribute' ? placeOf(of, draft) : undefined;
  const value = () => (place ? stored(of, place, draft) : termSql(of, draft));
  switch (check.is) {
    case 'some': {
      if (!place) throw notAPlan();
      const overlapping = overlap(check.where, check.each, place, draft);
      if (overlapping !== undefined) return overlapping;
      const elements = elementsOf(of, place, draft);
      const where = bodySql(check, elements, may, draft);
      if (where === true && elements.length) return sql`${elements.length} > 0`;
      // MariaDB turns EXISTS into a join, in which JSON_TABLE does not see the outer row.
      if (dialect === mysql && elements.list) return sql`${select(sql`COUNT(*)`, elements.from, where)} > 0`;
      return exists(elements.from, where);
    }
    case 'compare': {
      const { other, operator } = check;
      const indexed =
        place?.in === 'column' && other.is === 'value'
          ? columnCompared(check, other, place, draft)
          : undefined;
      if (indexed !== undefined) return indexed;
      if (operator !== 'ne' && !Object.hasOwn(OPERATORS, operator)) throw notAPlan();
      const isOrder = operator !== 'eq' && operator !== 'ne';
      const side = (it: Sql) => (isOrder && isTextType(of.type) ? dialect.inUtf16Order(it) : it);
      return sql`${side(value())} ${operator === 'ne' ? ['<>'] : OPERATORS[operator]} ${side(termSql(other, draft))}`;
    }
  }
  const { holds } = check;
  if (typeof holds !== 'boolean') throw notAPlan();
  const being = (test: Sql) => (holds ? test : sql`NOT (${test})`);
  switch (check.is) {
    case 'in': {
      if (check.values.length === 0) throw notAPlan();
      const indexed = place?.in === 'column' ? columnIn(check, place, draft) : undefined;
      if (indexed !== undefined) return indexed;
      const isSought =
        place && holds && !may && isTextType(of.type) && !(of.type === 'uuid' && place.in === 'json');
      const operands = check.values.map((it) => constant(of.type, it, draft));
      return and(!isSought || seekText(check, place, draft), among(value(), operands, holds, draft));
    }
    case 'text':
      if (check.at === 'whole') return being(sql`${value()} = ${termSql(check.part, draft)}`);
      return being(dialect.hasPart(value(), check.at, termSql(check.part, draft)));
    case 'letters': {
      // An index on lower(column) serves ASCII, on which all locales but the Turkic ones agree.
      const text = check.letters.map(([first]) => first).join('');
      const isSought =
        dialect === postgres && place?.in === 'column' && of.type === 'string' && check.at === 'whole';
      const seek =
        isSought &&
        holds &&
        !may &&
        /^[ -~]+$/.test(text) &&
        sql`lower(${place.sql}::text) = lower(${dialect.text(text)})`;
      return and(seek || true, being(spelling.hasLetters(value(), check.at, check.letters)));
    }
    default:
      throw notAPlan();
  }
}
