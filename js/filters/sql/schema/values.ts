// A stored value as its declared type. Text comes out exact, and a date as epoch milliseconds.
import type { Term, TermType } from '../../../common/types/typed-plan.js';
import { notAPlan } from '../../plan.js';
import type { Column } from '../dialect.js';
import { param, type Sql, sql } from '../fragment.js';
import { mysql } from '../mysql.js';
import { postgres } from '../postgres.js';
import { sqlite } from '../sqlite.js';
import { type Draft, type Place, readJson, refuse } from './places.js';

export const isTextType = (type: TermType): boolean =>
  type === 'string' || type === 'enum' || type === 'uuid';

const UUID = [8, 4, 4, 4, 12].flatMap((length) => ['-', ...Array<string>(length).fill('0-9a-fA-F')]).slice(1);

const HALF_A_YEAR = 182 * 86_400_000;

export function constant(type: TermType, value: unknown, draft: Draft): Sql {
  const { dialect, spelling } = draft;
  if (type === 'boolean' && typeof value === 'boolean') return value ? sql`TRUE` : sql`FALSE`;
  if (isTextType(type) && typeof value === 'string') return dialect.text(value);
  if (type === 'number' && typeof value === 'number')
    return param(value, dialect === postgres ? 'float8' : undefined);
  if (type === 'date' && typeof value === 'number') return dialect.number(value) ?? [];
  if (typeof value !== 'string' || !/^-?\d+(\.\d+)?$/.test(value)) throw notAPlan();
  if (type === 'integer') return spelling.integer(value);
  if (dialect === sqlite && value.replace(/^[-0.]+|\./g, '').length > 15)
    refuse(draft, `SQLite would round the decimal ${value}`);
  return spelling.decimal(value);
}

/** The conditions under which the bare column holds what a check would take for its type. */
export function guardsOf(column: Sql, type: TermType, { dialect, spelling }: Draft): Sql[] {
  if (dialect === postgres) {
    if (type === 'date') return [sql`isfinite(${column})`];
    const isFinite = sql`${column}::text NOT IN ('NaN', 'Infinity', '-Infinity')`;
    return type === 'number' || type === 'decimal' ? [isFinite] : [];
  }
  if (type === 'boolean') return [sql`${column} IN (0, 1)`];
  if (type === 'uuid') return [spelling.hasLetters(column, 'whole', UUID)];
  if (dialect === mysql) return type === 'date' ? [sql`${column} >= '0001-01-01'`] : [];
  // SQLite does not hold a column to its type. Text and blobs sort above every number.
  if (type === 'integer') return [sql`${column} = CAST(${column} AS INTEGER)`];
  return type === 'number' ? [sql`NULLIF(typeof(${column}), 'null') IN ('integer', 'real')`] : [];
}

function columnValue(column: Column, type: TermType, draft: Draft): Sql {
  const { dialect, spelling } = draft;
  const bare = column.sql;
  const orDoubt = (view: Sql) => {
    draft.doubts.push(sql`(${bare} IS NOT NULL AND ${view} IS NULL)`);
    return view;
  };
  if (type === 'date') {
    if (column.type === 'unixSeconds')
      return orDoubt(sql`(${spelling.parse(spelling.exact(bare), 'integer')} * 1000)`);
    if (dialect === sqlite)
      return orDoubt(
        sql`CASE typeof(${bare}) WHEN 'text' THEN ${dialect.parseInstant(bare)} WHEN 'blob' THEN NULL ELSE ${bare} END`,
      );
    const { date, zoneless = [] } = dialect.cell(bare, 'date', true);
    const offset = draft.choose(draft.offsets([-1, 0, 1].map((n) => Date.now() + n * HALF_A_YEAR)));
    return orDoubt(offset === 0 ? date : sql`(${date} - ${[`(${offset})`]} * ${zoneless})`);
  }
  if (dialect === sqlite && (type === 'decimal' || type === 'integer')) {
    const isNumber = type === 'integer' ? sql`= 'integer'` : sql`IN ('integer', 'real')`;
    return orDoubt(
      sql`CASE WHEN typeof(${bare}) ${isNumber} THEN ${bare} ELSE ${spelling.parse(bare, type)} END`,
    );
  }
  draft.guards.push(...guardsOf(bare, type, draft));
  if (type === 'uuid') return spelling.fold('lower', spelling.exact(bare));
  // A driver gives a char(n) with its padding, and SQL compares it without.
  if (dialect === postgres && type === 'string' && column.isPadded === undefined && draft.mindsPadding)
    draft.guards.push(sql`(pg_typeof(${bare}) <> 'bpchar'::regtype OR concat(${bare}) NOT LIKE '% ')`);
  if (isTextType(type)) return spelling.exact(column.isPadded ? sql`(to_jsonb(${bare}) #>> '{}')` : bare);
  if (type !== 'number') return bare;
  // A driver reads a single-precision column as it is printed. mysql2's execute() reads what it holds.
  if (dialect === postgres) return sql`${bare}::text::float8`;
  return spelling.float(dialect === mysql ? draft.choose([bare, sql`CONCAT(${bare})`]) : bare);
}

function jsonValue(place: Extract<Place, { in: 'json' }>, type: TermType, draft: Draft): Sql {
  const { dialect, spelling } = draft;
  const text = spelling.jsonText(place.json, place.path);
  switch (type) {
    case 'string':
    case 'enum':
      return spelling.exact(readJson(place, ['string'], text, draft));
    case 'uuid': {
      const uuid = sql`CASE WHEN ${spelling.hasLetters(text, 'whole', UUID)} THEN ${text} END`;
      return spelling.fold('lower', spelling.exact(readJson(place, ['string'], uuid, draft)));
    }
    case 'boolean':
      return readJson(place, ['boolean'], dialect === sqlite ? text : sql`${text} = 'true'`, draft);
    case 'date': {
      const hasZone = sql`length(${text}) = 10 OR ${text} LIKE '%Z' OR ${text} LIKE '%+__:__' OR ${text} LIKE '%:__%-__:__'`;
      const instant = sql`CASE WHEN ${text} LIKE '____-__-__%' THEN CASE WHEN ${hasZone} THEN ${dialect.parseInstant(text)} END WHEN ${spelling.jsonKind(place.json, place.path)} <> ${[spelling.jsonKinds.string]} THEN ${spelling.parse(text, 'integer')} END`;
      return readJson(place, ['string', 'number'], instant, draft);
    }
    case 'integer':
    case 'decimal':
    case 'number':
      return readJson(place, ['string', 'number'], spelling.parse(text, type), draft);
    default:
      return readJson(place, [type === 'one' ? 'object' : 'array'], sql`1`, draft);
  }
}

export function stored({ type }: Term, place: Place, draft: Draft): Sql {
  if (place.in === 'column') return columnValue(place, type, draft);
  if (place.in === 'json') return jsonValue(place, type, draft);
  return refuse(draft, '"joins" names a table for an attribute that is no relation');
}
