// One table of awkward values on each database, and every way of querying it.
import { drizzle as drizzleSqlite } from 'drizzle-orm/libsql';
import * as my from 'drizzle-orm/mysql-core';
import { drizzle as drizzleMysql } from 'drizzle-orm/mysql2';
import { drizzle as drizzlePostgres } from 'drizzle-orm/node-postgres';
import * as pg from 'drizzle-orm/pg-core';
import * as lite from 'drizzle-orm/sqlite-core';
import fc from 'fast-check';
import { toDrizzle } from 'gatewright/drizzle';
import { toPrisma } from 'gatewright/prisma';
import { toSql } from 'gatewright/sql';
import { defer } from '../support/databases.mjs';
import { prismaClient } from '../support/prisma.mjs';
import { openDatabase } from './database.mjs';

export const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';

const NOON = Date.UTC(2024, 4, 1, 12);

const KINDS = ['news', 'essay', 'Note'];

export const VALUES = {
  ownerId: ['acme', 'acme', 'ACME', 'acme ', 'ácme', '7', '07', UUID, null],
  organizationId: ['org', 'org', 'ORG', '1', null],
  status: ['open', 'Open', 'open ', 'öpen', 'done', '', null],
  title: ['a', 'B', 'ab', 'a%', 'a_', 'a\\b', "o'k", '5', ' 5.0', '10', '1e1', '5x', '', '\uffee', '😀'],
  score: [-2, 0, 1, 2, 5, 10, null],
  teamId: [1, 7, 7, 0, null],
  rating: [-1.5, 0, 0.1, 1.5, 2, 5, null],
  published: [true, false, null],
  createdAt: [NOON - 1, NOON, NOON + 1, NOON - 12 * 3_600_000, NOON + 1e9]
    .map((ms) => new Date(ms))
    .concat(null),
  token: [UUID, '00000000-0000-4000-8000-000000000001', null],
  kind: [...KINDS, null],
  tags: [[], ['a'], ['A', 'ab'], ['a', 'acme', 'é'], ['5']],
};

const values = fc.record(
  Object.fromEntries(Object.entries(VALUES).map(([name, pool]) => [name, fc.constantFrom(...pool)])),
  { noNullPrototype: true },
);

export const ROWS = fc
  .sample(values, { seed: 5, numRuns: 90, unbiased: true })
  .map((row, index) => ({ id: index + 1, ...row }));

// `status` ignores case everywhere, and `title` sorts as a dictionary does.
const TABLES = {
  postgres: `CREATE EXTENSION citext; CREATE TYPE kind AS ENUM ('news', 'essay', 'Note');
    CREATE TABLE post (id int PRIMARY KEY, author_id text, "organizationId" varchar(40), status citext,
      title text COLLATE "und-x-icu" NOT NULL, score smallint, "teamId" int, rating float8, published boolean,
      "createdAt" timestamp(3), token uuid, kind kind, tags text[], created_ms bigint)`,
  mysql: `CREATE TABLE post (id int PRIMARY KEY, author_id varchar(40) COLLATE utf8mb4_bin,
      "organizationId" varchar(40) COLLATE utf8mb4_bin, status varchar(40) CHARSET latin1, title text NOT NULL,
      score smallint, "teamId" int, rating double, published boolean, "createdAt" datetime(3), token char(36),
      kind enum('news', 'essay', 'Note'), tags json, created_ms bigint) CHARSET utf8mb4`,
  sqlite: `CREATE TABLE post (id integer PRIMARY KEY, author_id text, "organizationId" text,
      status text COLLATE NOCASE, title text NOT NULL, score integer, "teamId" integer, rating real,
      published boolean, "createdAt" datetime, token text, kind text, tags text, created_ms integer)`,
};

function stored(value, dialect) {
  if (value instanceof Date) return value.toISOString().replace('Z', dialect === 'sqlite' ? '+00:00' : '');
  if (dialect === 'postgres') return value;
  if (Array.isArray(value)) return JSON.stringify(value);
  return typeof value === 'boolean' ? Number(value) : value;
}

const COLUMNS = { ownerId: 'author_id' };

const TYPES = {
  id: 'integer',
  ownerId: 'string',
  organizationId: 'string',
  status: 'string',
  title: 'string',
  score: 'integer',
  teamId: 'integer',
  rating: 'number',
  published: 'boolean',
  createdAt: 'date',
  token: 'uuid',
  kind: KINDS,
  tags: 'list',
};

const citext = pg.customType({ dataType: () => 'citext' });

const DRIZZLE = {
  postgres: {
    open: drizzlePostgres,
    types: { status: 'string' },
    table: pg.pgTable('post', {
      id: pg.integer().primaryKey(),
      ownerId: pg.text('author_id'),
      organizationId: pg.varchar(),
      status: citext(),
      title: pg.text().notNull(),
      score: pg.smallint(),
      teamId: pg.integer(),
      rating: pg.doublePrecision(),
      published: pg.boolean(),
      createdAt: pg.timestamp(),
      token: pg.uuid(),
      kind: pg.pgEnum('kind', KINDS)(),
      tags: pg.text().array(),
    }),
  },
  mysql: {
    open: drizzleMysql,
    table: my.mysqlTable('post', {
      id: my.int().primaryKey(),
      ownerId: my.varchar('author_id', { length: 40 }),
      organizationId: my.varchar({ length: 40 }),
      status: my.varchar({ length: 40 }),
      title: my.text().notNull(),
      score: my.smallint(),
      teamId: my.int(),
      rating: my.double(),
      published: my.boolean(),
      createdAt: my.datetime(),
      token: my.char({ length: 36 }),
      kind: my.mysqlEnum(KINDS),
      tags: my.json(),
    }),
  },
  sqlite: {
    open: (url) => drizzleSqlite(url.replace('sqlite:', 'file:')),
    types: { tags: 'list' },
    table: lite.sqliteTable('post', {
      id: lite.integer().primaryKey(),
      ownerId: lite.text('author_id'),
      organizationId: lite.text(),
      status: lite.text(),
      title: lite.text().notNull(),
      score: lite.integer(),
      teamId: lite.integer(),
      rating: lite.real(),
      published: lite.integer({ mode: 'boolean' }),
      createdAt: lite.integer('created_ms', { mode: 'timestamp_ms' }),
      token: lite.text(),
      kind: lite.text(),
      tags: lite.text({ mode: 'json' }),
    }),
  },
};

export function postModel(dialect) {
  const onPostgres = (text, otherwise = '') => (dialect === 'postgres' ? text : otherwise);
  return `
    enum Kind {
      news // A comment with a } in it.
      essay
      Note
      @@map("kind")
    }
    model Post {
      id Int @id
      ownerId String? @map("author_id")
      organizationId String?
      status String? ${onPostgres('@db.Citext')}
      title String @default("} @db.Uuid")
      score Int? ${onPostgres('@db.SmallInt')}
      teamId Int?
      rating Float?
      published Boolean?
      createdAt DateTime?
      token String? ${onPostgres('@db.Uuid')}
      kind Kind?
      tags ${onPostgres('String[]', 'Json')}
      @@map("post")
    }`;
}

export function openDrizzle(t, { url, dialect }) {
  const db = DRIZZLE[dialect].open(url);
  defer(t, () => (dialect === 'sqlite' ? db.$client.close() : db.$client.end()));
  return db;
}

export function openPrisma(t, url, models) {
  const prisma = prismaClient(url, models);
  defer(t, () => prisma.$disconnect());
  return prisma;
}

export const prismaIds = async (model, where) =>
  (await model.findMany({ where, select: { id: true }, orderBy: { id: 'asc' } })).map(({ id }) => id);

/** The table filled with ROWS. Each of `targets` takes a plan and resolves to the ids that it selects. */
export async function openPosts(t, dialect) {
  const database = await openDatabase(t, dialect);
  await database.query(TABLES[dialect]);
  const cells = (row) =>
    [...Object.values(row), row.createdAt?.getTime() ?? null].map((v) => stored(v, dialect));
  await database.insert('post', ROWS.map(cells));

  const { table, types } = DRIZZLE[dialect];
  const drizzle = openDrizzle(t, database);
  const prisma = openPrisma(t, database.url, postModel(dialect));
  const binaryCollation = { mysql: ['ownerId', 'organizationId'], sqlite: ['title'] }[dialect];
  const targets = {
    sql: async (plan) => database.ids('post', toSql(plan, { dialect, columns: COLUMNS })),
    typedSql: async (plan) => database.ids('post', toSql(plan, { dialect, columns: COLUMNS, types: TYPES })),
    async drizzle(plan) {
      const query = drizzle.select({ id: table.id }).from(table);
      return (await query.where(toDrizzle(plan, table, { types })).orderBy(table.id)).map(({ id }) => id);
    },
    prisma: async (plan) => prismaIds(prisma.post, toPrisma(plan, { model: prisma.post, binaryCollation })),
    barePrisma: async (plan) => prismaIds(prisma.post, toPrisma(plan)),
  };
  return { ...database, drizzle, table, prisma, targets };
}
