// A new, empty database for each test, on the servers that `npm test` starts or is given.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import mysql from 'mysql2/promise';
import pg from 'pg';

const SERVERS = {
  postgres: process.env.GATEWRIGHT_TEST_POSTGRES_URL,
  mysql: process.env.GATEWRIGHT_TEST_MYSQL_URL,
};

export const DIALECTS = ['sqlite', 'postgres', 'mysql'];

/** A `skip` option for node:test. In CI nothing may be missing, so it throws there. */
export function skipUnless(available, what) {
  if (available) return false;
  if (process.env.CI) throw new Error(`CI needs ${what}.`);
  return `needs ${what}`;
}

export const skipWithout = (dialect) =>
  skipUnless(dialect === 'sqlite' || SERVERS[dialect], `a ${dialect} server`);

/** One connection. `query` resolves to the rows; MySQL reads "double quotes" as identifiers, like the others. */
export async function connect(url) {
  if (url.startsWith('postgres')) {
    const client = new pg.Client(url);
    client.on('error', () => {});
    await client.connect();
    return { query: async (sql, params) => (await client.query(sql, params)).rows, end: () => client.end() };
  }
  if (url.startsWith('mysql')) {
    const client = await mysql.createConnection({ uri: url, multipleStatements: true, timezone: 'Z' });
    client.on('error', () => {});
    await client.query(`SET sql_mode = CONCAT(@@sql_mode, ',ANSI_QUOTES')`);
    const query = async (sql, params) =>
      (await (params ? client.execute(sql, params) : client.query(sql)))[0];
    return { query, end: async () => client.destroy() };
  }
  throw new Error(`No test client for ${url}`);
}

const cleanups = new WeakMap();

/** Runs when test `t` ends, latest first. */
export function defer(t, cleanup) {
  if (!cleanups.has(t)) {
    cleanups.set(t, []);
    t.after(async () => {
      for (const step of cleanups.get(t).reverse()) await step();
    });
  }
  cleanups.get(t).push(cleanup);
}

export function scratchFolder(t) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'gatewright-'));
  defer(t, () => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The URL of an empty database that is dropped when test `t` ends. */
export async function createDatabase(t, dialect, serverUrl = SERVERS[dialect]) {
  if (dialect === 'sqlite') return `sqlite:${path.join(scratchFolder(t), 'authz.db')}`;
  const name = `gatewright_${randomBytes(6).toString('hex')}`;
  const onServer = async (sql) => {
    const admin = await connect(serverUrl);
    await admin.query(sql).finally(admin.end);
  };
  await onServer(`CREATE DATABASE ${name}`);
  defer(t, () => onServer(`DROP DATABASE ${name}${dialect === 'postgres' ? ' WITH (FORCE)' : ''}`));
  const url = new URL(serverUrl);
  url.pathname = name;
  return url.href;
}

/** A connection that is closed when test `t` ends. */
export async function connectFor(t, url) {
  const client = await connect(url);
  defer(t, client.end);
  return client;
}
