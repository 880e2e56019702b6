// Where an attribute is stored: in a column, inside a JSON column, or in a joined table.
import { UntranslatableError } from '../../../common/errors.js';
import type { Step, Term } from '../../../common/types/typed-plan.js';
import { notAPlan } from '../../plan.js';
import type { Columns, Joined } from '../condition.js';
import type { Column, Dialect } from '../dialect.js';
import { type Sql, sql } from '../fragment.js';
import { postgres } from '../postgres.js';
import type { Offsets } from '../zone.js';
import type { JsonKind, Spelling } from './spelling.js';

export type Place =
  | { in: 'table'; columns: Columns }
  | { in: 'join'; joined: Joined }
  | ({ in: 'column' } & Column)
  /** `isColumn` is false for the element of a list. */
  | { in: 'json'; json: Sql; path: Step[]; isColumn: boolean };

export interface Scope {
  dialect: Dialect;
  spelling: Spelling;
  offsets: Offsets;
  /** The row, and the elements of the loops around a test. */
  places: ReadonlyMap<number, Place>;
  aliases: string[];
}

/** What is gathered while one test is written. */
export interface Draft extends Scope {
  rule: string;
  /** Whether the test is to hold for a value that cannot be read. */
  may: boolean;
  /** The to-one relations that the test reads, by path. */
  joins: Map<string, Joined>;
  /** Each is true where a value can be read, and NULL where there is none. */
  guards: Sql[];
  /** Each is true where a value that cannot be read has been made NULL. */
  doubts: Sql[];
  /** False where ignoring a char(n)'s padding can only leave more rows out. */
  mindsPadding: boolean;
  /** The test reads an attribute that is null in every row. */
  isNull: boolean;
  /** For a value that drivers read in several ways. The test is written once for each. */
  choose<T>(options: T[]): T;
}

export function refuse(draft: Draft, reason: string): never {
  throw new UntranslatableError(draft.rule, reason);
}

export function aliasFor(name: Step, { aliases }: Scope): string {
  const base = `gw_${String(name).replace(/\W/g, '').slice(0, 40).toLowerCase()}`;
  const alias = aliases.includes(base) ? `${base}_${aliases.length}` : base;
  aliases.push(alias);
  return alias;
}

export function placeOf(term: Term, draft: Draft): Place {
  const start = term.is === 'attribute' && Array.isArray(term.path) && draft.places.get(term.from);
  if (!start) throw notAPlan();
  return term.path.reduce<Place>((place, step, index) => {
    const rest = term.path.slice(index + 1);
    if (place.in === 'json') return { ...place, path: [...place.path, step] };
    if (place.in === 'column') {
      if (!Number.isSafeInteger(step)) throw notAPlan();
      return {
        in: 'column',
        type: undefined,
        sql: sql`${place.sql}[array_lower(${place.sql}, 1) + ${[`${step}`]}]`,
      };
    }
    if (typeof step === 'number')
      return refuse(draft, 'it reads a relation by position, and a table has no order');
    if (place.in === 'join')
      draft.joins.set(JSON.stringify([term.from, term.path.slice(0, index)]), place.joined);
    const columns = place.in === 'join' ? place.joined.columns : place.columns;
    const known = draft.joins.get(JSON.stringify([term.from, term.path.slice(0, index + 1)]));
    const joined = (rest.length > 0 && known) || columns.join(step, () => aliasFor(step, draft));
    if (joined) return { in: 'join', joined };
    const isNested = rest.some((it) => typeof it === 'string') || ['one', 'many'].includes(term.type);
    const isList = rest.length > 0 || term.type === 'list';
    return columnPlace(columns, step, isNested ? 'nested' : isList ? 'list' : 'single', draft);
  }, start);
}

function columnPlace(
  columns: Columns,
  name: string,
  holds: 'nested' | 'list' | 'single',
  draft: Draft,
): Place {
  const path = [...columns.mapped.keys()].find((key) => key.startsWith(`${name}.`));
  if (path)
    refuse(
      draft,
      `"columns" maps the path ${JSON.stringify(path)}; with a schema, name its table in "joins"`,
    );
  const column = columns.find(name, draft.rule);
  if (column?.isCustom) refuse(draft, column.opaque ?? '');
  draft.isNull ||= !column;
  if (!column) return { in: 'json', json: sql`NULL`, path: [], isColumn: true };
  if (holds === 'single') return { in: 'column', ...column };
  if (draft.dialect !== postgres) return { in: 'json', json: column.sql, path: [], isColumn: true };
  if (holds === 'nested' || column.isJson)
    return { in: 'json', json: sql`${column.sql}::jsonb`, path: [], isColumn: true };
  return column.type === 'list' && !column.array
    ? { in: 'json', json: sql`to_jsonb(${column.sql})`, path: [], isColumn: true }
    : { in: 'column', ...column };
}

type Json = Extract<Place, { in: 'json' }>;

/** `value` where the JSON is of one of these kinds. A check fails closed on another kind, and on a missing key. */
export function readJson({ json, path, isColumn }: Json, kinds: JsonKind[], value: Sql, draft: Draft): Sql {
  const { jsonKind, jsonKinds } = draft.spelling;
  const isOf = (steps: Step[], ...names: JsonKind[]) =>
    sql`${jsonKind(json, steps)} IN (${[names.map((name) => jsonKinds[name]).join(', ')]})`;
  const view = sql`CASE WHEN ${isOf(path, ...kinds)} THEN ${value} END`;
  // The plan takes an element that has members to be there, so a null one is not read.
  const hasNullRoot = isColumn || (path.length === 0 && !kinds.includes('object'));
  const nulls = [
    ...(hasNullRoot ? [sql`${json} IS NULL`, isOf([], 'null')] : []),
    ...path.map((_, index) => isOf(path.slice(0, index + 1), 'null')),
  ];
  draft.doubts.push(
    sql`(${nulls.reduce((a, b) => sql`${a} OR ${b}`, sql`${view} IS NOT NULL`)}) IS NOT TRUE`,
  );
  return view;
}

export interface Elements {
  from: Sql;
  on?: Sql;
  element: Place;
  /** The list itself, or NULL. A joined table is always there. */
  list?: Sql;
  length?: Sql;
}

export function elementsOf(list: Term, place: Place, draft: Draft): Elements {
  if (place.in === 'table') throw notAPlan();
  if (place.in === 'join') {
    if (list.type !== 'many') refuse(draft, '"joins" names a table for an attribute that is no relation');
    return { ...place.joined, element: { in: 'table', columns: place.joined.columns } };
  }
  const alias = [aliasFor((list.is === 'attribute' && list.path.at(-1)) || 'items', draft)];
  const item = sql`${alias}.gatewright_item`;
  if (place.in === 'column') {
    const from = sql`unnest(${place.sql}) AS ${alias} (gatewright_item)`;
    const element = { in: 'column', sql: item, type: undefined } as const;
    return { from, element, list: place.sql, length: sql`cardinality(${place.sql})` };
  }
  const { jsonAt, jsonItems, jsonLength } = draft.spelling;
  const array = readJson(place, ['array'], jsonAt(place.json, place.path), draft);
  const element: Place = { in: 'json', json: item, path: [], isColumn: false };
  return { from: jsonItems(array, alias), element, list: array, length: jsonLength(array) };
}
