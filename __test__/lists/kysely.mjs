import { Kysely, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely';
import Database from 'libsql';
import mysql from 'mysql2';
import pg from 'pg';
import { defer } from '../support/databases.mjs';

function kyselyDialect(url, dialect) {
  if (dialect === 'postgres') return new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) });
  if (dialect === 'mysql') return new MysqlDialect({ pool: mysql.createPool(url) });
  const file = new Database(url.slice('sqlite:'.length));
  const prepare = (sql) => ({ reader: true, all: (params) => file.prepare(sql).all(params) });
  return new SqliteDialect({ database: { prepare, close: () => file.close() } });
}

export function openKysely(t, url, dialect) {
  const db = new Kysely({ dialect: kyselyDialect(url, dialect) });
  defer(t, () => db.destroy());
  return db;
}
