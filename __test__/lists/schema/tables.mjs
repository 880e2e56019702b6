// A model as tables, for SQL, Drizzle and Prisma. A joined relation's table points to its holder with parent_id.
import * as my from 'drizzle-orm/mysql-core';
import * as pg from 'drizzle-orm/pg-core';
import * as lite from 'drizzle-orm/sqlite-core';
import { MEMBERS } from './models.mjs';

// The text columns ignore case, as many do.
const COLUMNS = {
  postgres: {
    string: ['text', pg.text],
    uuid: ['uuid', pg.uuid],
    enum: ['stage', pg.pgEnum('stage', MEMBERS)],
    integer: ['bigint', (name) => pg.bigint(name, { mode: 'number' })],
    number: ['float8', pg.doublePrecision],
    decimal: ['numeric(10, 2)', pg.numeric],
    boolean: ['boolean', pg.boolean],
    date: ['timestamp(3)', pg.timestamp],
    json: ['jsonb', pg.jsonb],
  },
  mysql: {
    string: ['varchar(40)', my.text],
    uuid: ['char(36)', my.text],
    enum: [`enum(${MEMBERS.map((member) => `'${member}'`)})`, (name) => my.mysqlEnum(name, MEMBERS)],
    integer: ['bigint', (name) => my.bigint(name, { mode: 'number' })],
    number: ['double', my.double],
    decimal: ['decimal(10, 2)', my.decimal],
    boolean: ['boolean', my.boolean],
    date: ['datetime(3)', my.datetime],
    json: ['json', my.json],
  },
  sqlite: {
    string: ['text COLLATE NOCASE', lite.text],
    uuid: ['text', lite.text],
    enum: ['text', lite.text],
    integer: ['integer', lite.integer],
    number: ['real', lite.real],
    decimal: ['numeric', lite.numeric],
    boolean: ['integer', (name) => lite.integer(name, { mode: 'boolean' })],
    date: ['integer', (name) => lite.integer(name, { mode: 'timestamp_ms' })],
    json: ['text', (name) => lite.text(name, { mode: 'json' })],
  },
};

const TABLES = { postgres: pg.pgTable, mysql: my.mysqlTable, sqlite: lite.sqliteTable };

const own = (attributes) => attributes.filter(({ joined }) => !joined);

const joinedIn = (table, attributes) =>
  attributes.filter(({ joined }) => joined).map((it) => ({ ...it, table: `${table}_${it.name}` }));

const kindOf = ({ type, list, relation }, dialect) =>
  relation || (list && dialect !== 'postgres') ? 'json' : type;

const isArray = ({ list }, dialect) => list && dialect === 'postgres';

function cell(value, attribute, dialect) {
  if (value === null) return null;
  if (kindOf(attribute, dialect) === 'json') return JSON.stringify(value);
  if (Array.isArray(value)) return value.map((item) => cell(item, { type: attribute.type }, dialect));
  if (value instanceof Date)
    return dialect === 'sqlite' ? value.getTime() : value.toISOString().replace('T', ' ').slice(0, -1);
  return typeof value === 'boolean' && dialect !== 'postgres' ? Number(value) : value;
}

export const createTypes = ({ dialect, query }) =>
  dialect === 'postgres' && query(`CREATE TYPE stage AS ENUM (${MEMBERS.map((member) => `'${member}'`)})`);

/** `rows` are [parent's id, record]. A row's id is its position. */
export async function createTables(database, table, attributes, rows) {
  const { dialect, query, mark } = database;
  const columns = own(attributes).map(
    (it) => `${it.name}_c ${COLUMNS[dialect][kindOf(it, dialect)][0]}${isArray(it, dialect) ? '[]' : ''}`,
  );
  await query(`CREATE TABLE ${table} (id integer PRIMARY KEY, parent_id integer, ${columns})`);
  const cells = rows.map(([parent, record], id) => [
    id,
    parent,
    ...own(attributes).map((it) => cell(record[it.name], it, dialect)),
  ]);
  const marks = cells.map((row, id) => `(${row.map((_, at) => mark(id * row.length + at + 1))})`);
  await query(`INSERT INTO ${table} VALUES ${marks}`, cells.flat());
  // Without statistics PostgreSQL expects many rows, and compiles each query.
  if (dialect === 'postgres') await query(`ANALYZE ${table}`);
  for (const join of joinedIn(table, attributes)) {
    const related = rows.flatMap(([, record], id) =>
      [record[join.name] ?? []].flat().map((each) => [id, each]),
    );
    await createTables(database, join.table, join.attributes, related);
  }
}

const byName = (attributes, valueOf) => Object.fromEntries(attributes.map((it) => [it.name, valueOf(it)]));

export const sqlOptions = (table, attributes) => ({
  table,
  columns: byName(own(attributes), ({ name }) => `${name}_c`),
  joins: byName(joinedIn(table, attributes), (join) => ({
    ...sqlOptions(join.table, join.attributes),
    on: { parent_id: 'id' },
  })),
});

export function drizzleOptions(table, attributes, dialect) {
  const column = (attribute) => {
    const made = COLUMNS[dialect][kindOf(attribute, dialect)][1](`${attribute.name}_c`);
    return isArray(attribute, dialect) ? made.array() : made;
  };
  const integer = { postgres: pg.integer, mysql: my.int, sqlite: lite.integer }[dialect];
  return {
    table: TABLES[dialect](table, {
      id: integer('id'),
      parentId: integer('parent_id'),
      ...byName(own(attributes), column),
    }),
    joins: byName(joinedIn(table, attributes), (join) => ({
      ...drizzleOptions(join.table, join.attributes, dialect),
      on: { parentId: 'id' },
    })),
  };
}

const PRISMA_TYPES = {
  string: 'String',
  uuid: 'String',
  enum: 'stage',
  integer: 'BigInt',
  number: 'Float',
  decimal: 'Decimal',
  boolean: 'Boolean',
  date: 'DateTime',
  json: 'Json',
};

export const PRISMA_ENUM = `enum stage {\n${MEMBERS.join('\n')}\n}`;

export function prismaModels(table, attributes, parent) {
  const joins = joinedIn(table, attributes);
  const field = (it) =>
    `${it.name} ${PRISMA_TYPES[kindOf(it, 'postgres')]}${it.list ? '[]' : '?'} @map("${it.name}_c") ${it.type === 'uuid' ? '@db.Uuid' : ''}`;
  const lines = [
    'id Int @id',
    ...own(attributes).map(field),
    ...joins.map((join) => `${join.name} ${join.table}${join.relation === 'many' ? '[]' : '?'}`),
    ...(parent
      ? [
          `parent_id Int ${parent.relation === 'one' ? '@unique' : ''}`,
          `parent ${parent.table} @relation(fields: [parent_id], references: [id])`,
        ]
      : []),
  ];
  const related = joins.map((join) =>
    prismaModels(join.table, join.attributes, { table, relation: join.relation }),
  );
  return [`model ${table} {\n${lines.join('\n')}\n}`, ...related].join('\n');
}
