// Tests of a column against values, written on the bare column so that its index serves them.
import type { Check, Term, TypedPredicate } from '../../../common/types/typed-plan.js';
import type { Column } from '../dialect.js';
import { and, type Condition, OPERATORS, or, param, type Sql, sql } from '../fragment.js';
import { mysql } from '../mysql.js';
import { arrayText, postgres } from '../postgres.js';
import { sqlite } from '../sqlite.js';
import type { Draft, Place } from './places.js';
import { constant, guardsOf } from './values.js';

type In = Extract<Check, { is: 'in' }>;

const DAY = 86_400_000;

const [FIRST_DATE, LAST_DATE] = [Date.UTC(1001, 0), Date.UTC(9999, 0)];

export function among(value: Sql, operands: Sql[], holds: boolean, { dialect }: Draft): Condition {
  const [only] = operands;
  if (!holds && only && operands.length === 1) return sql`${value} <> ${only}`;
  const found = dialect.isAnyOf(value, operands);
  return holds || typeof found === 'boolean' ? found : sql`NOT (${found})`;
}

/** A single-precision column prints as another number than it holds, unless that is short and exact. */
const isShort = (value: unknown) =>
  Math.fround(Number(value)) === value && Number(Number(value).toPrecision(6)) === value;

function bareNumber(column: Sql, values: unknown[], { dialect, choose }: Draft): Sql {
  if (dialect === sqlite || (dialect === postgres && values.every(isShort))) return column;
  return choose([
    column,
    dialect === postgres ? sql`${column}::text::float8` : sql`(CONCAT(${column}) + 0e0)`,
  ]);
}

/** Undefined where the column must be converted first. */
export function columnIn(
  { of: { type }, values, holds }: In,
  { sql: column, type: hint }: Column,
  draft: Draft,
): Condition | undefined {
  const { dialect, may } = draft;
  if (type === 'string' || (dialect !== postgres && (type === 'enum' || type === 'uuid'))) return undefined;
  if (dialect === sqlite && (type === 'decimal' || (type === 'integer' && (may || !holds)))) return undefined;
  // What equals a value needs no other proof that it can be read.
  if (may || !holds) draft.guards.push(...guardsOf(column, type, draft));
  if (type === 'enum' && holds && !may && !Array.isArray(hint)) {
    // The column may be text that ignores case. In this form the second test leaves the planner's estimate alone.
    const members = param(arrayText(values.map(String)), 'text[]');
    draft.guards.push(sql`array_position(${members}, ${draft.spelling.exact(column)}) IS NOT NULL`);
  }
  // A parameter with no type takes that of the column, be it an enum or text.
  if (type === 'enum')
    return among(
      column,
      values.map((value) => param(String(value))),
      holds,
      draft,
    );
  if (type === 'uuid')
    return among(
      sql`${column}::uuid`,
      values.map((value) => param(String(value), 'uuid')),
      holds,
      draft,
    );
  const operands = values.map((value) => constant(type, value, draft));
  return among(type === 'number' ? bareNumber(column, values, draft) : column, operands, holds, draft);
}

/** A test that an index serves and that holds wherever the text is one of the values. */
export function seekText({ values }: In, place: Place, draft: Draft): Condition {
  const { dialect } = draft;
  if (place.in === 'json') return contained(place, values, draft) ?? true;
  if (place.in !== 'column' || (dialect === postgres && !place.isPadded)) return true;
  const operands = values.map((value) => dialect.sought(String(value), 'string'));
  return !operands.every((operand) => operand !== undefined) || dialect.isAnyOf(place.sql, operands);
}

const MOST_CONTAINED = 20;

/** `@>` for a JSON column that holds one of the values, which a GIN index serves. */
function contained(
  { json, path, isColumn }: Extract<Place, { in: 'json' }>,
  values: unknown[],
  draft: Draft,
) {
  const isByKey = path.every((step) => typeof step === 'string');
  if (draft.dialect !== postgres || !isColumn || !isByKey || values.length > MOST_CONTAINED) return undefined;
  const around = (value: unknown) => path.reduceRight((inner, key) => ({ [key]: inner }), value);
  return or(...values.map((value) => sql`${json} @> ${param(JSON.stringify(around(value)), 'text::jsonb')}`));
}

export function columnCompared(
  { of: { type }, operator }: Extract<Check, { is: 'compare' }>,
  other: Extract<Term, { is: 'value' }>,
  { sql: column, type: hint }: Extract<Place, { in: 'column' }>,
  draft: Draft,
): Condition | undefined {
  const { dialect } = draft;
  if (operator === 'ne' || !['integer', 'decimal', 'number', 'date'].includes(type)) return undefined;
  if (dialect === sqlite && (type === 'decimal' || (type === 'date' && hint !== 'unixSeconds')))
    return undefined;
  const at = Number(other.value);
  if (type === 'date' && !(at > FIRST_DATE && at < LAST_DATE)) return undefined;
  const compared = (left: Sql, right: Sql) => sql`${left} ${OPERATORS[operator]} ${right}`;
  if (hint === 'unixSeconds' || (dialect === sqlite && type === 'integer')) {
    draft.guards.push(
      ...guardsOf(column, 'integer', draft),
      ...guardsOf(column, dialect === sqlite ? 'number' : 'integer', draft),
    );
    return compared(
      column,
      hint === 'unixSeconds'
        ? constant('date', Math.ceil(at / 1000), draft)
        : constant(other.type, other.value, draft),
    );
  }
  draft.guards.push(...guardsOf(column, type, draft));
  if (type !== 'date')
    return compared(
      type === 'number' ? bareNumber(column, [at], draft) : column,
      constant(other.type, other.value, draft),
    );

  const offset = draft.choose(draft.offsets([at]));
  const onClock = (millis: number) => new Date(millis).toISOString().slice(0, -1);
  if (dialect === mysql) return compared(column, param(onClock(at + offset).replace('T', ' ')));
  // A column without a zone ignores the offset, and one of days ignores the time, which the second test makes up for.
  const zone = `${offset < 0 ? '-' : '+'}${onClock(Math.abs(offset)).slice(11, offset % 60_000 ? 19 : 16)}`;
  const plain = compared(column, param(onClock(at + offset) + zone));
  const day = Math.floor((at + offset) / DAY) * DAY;
  if (day === at + offset) return plain;
  const midnight = param(onClock(day) + zone);
  return operator === 'gte'
    ? and(plain, sql`${column} > ${midnight}`)
    : or(plain, sql`${column} <= ${midnight}`);
}

/** "Some element is one of these" on PostgreSQL, in the forms that a GIN index serves. */
export function overlap(
  where: TypedPredicate,
  each: number,
  place: Place,
  draft: Draft,
): Condition | undefined {
  const test = where.op === 'typed' && where.test;
  if (!test || test.is !== 'in' || !test.holds || draft.dialect !== postgres) return undefined;
  const { of, values } = test;
  if (of.is !== 'attribute' || of.from !== each || of.path.length > 0) return undefined;
  const isText = of.type === 'string' || of.type === 'enum';
  if (place.in === 'json')
    return isText && !draft.may
      ? contained(
          place,
          values.map((value) => [value]),
          draft,
        )
      : undefined;
  if (place.in !== 'column') return undefined;
  const array = arrayText(values.map(String));
  if (isText) return sql`${place.sql}::text[] COLLATE "default" && ${param(array, 'text[]')}`;
  if (of.type === 'uuid') return sql`${place.sql}::uuid[] && ${param(array, 'uuid[]')}`;
  // The values take the array's own type, and one that does not fit it would be an error.
  const fits = of.type === 'integer' && values.every((value) => String(Number(value) | 0) === value);
  return fits ? sql`${place.sql} && ${param(array)}` : undefined;
}
