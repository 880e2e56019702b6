// An Auth.js app's PostgreSQL database, with its Prisma client.
import fs from 'node:fs';
import { initAuthz } from 'gatewright';
import { connectFor, createDatabase, defer, skipWithout } from '../support/databases.mjs';
import { prismaClient } from '../support/prisma.mjs';

export const onPostgres = { skip: skipWithout('postgres') };

export const FIVE_TABLES = fs.readFileSync(
  new URL('../fixtures/authjs-postgres.sql', import.meta.url),
  'utf8',
);

export function open(t, config) {
  const authz = initAuthz(config);
  defer(t, authz.close);
  return authz;
}

/** `native` reads the same database by its URL, with no cache. */
export async function openApp(t, models, sql = FIVE_TABLES) {
  const url = await createDatabase(t, 'postgres');
  const { query } = await connectFor(t, url);
  await query(sql);
  const prisma = prismaClient(url, models);
  defer(t, () => prisma.$disconnect());
  return { url, query, prisma, native: open(t, { db: url, cache: { enabled: false } }) };
}

export const as = (id) => ({ user: { id } });
