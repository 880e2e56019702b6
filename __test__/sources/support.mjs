// An app with tables of its own, and an instance that reads them.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { openDatabase } from '../lists/database.mjs';
import { open } from '../support/authz.mjs';

/** `tables` are statements. `TEXT` in them is a text that MySQL can index. */
export async function appWith(t, dialect, tables, config) {
  const app = await openDatabase(t, dialect);
  if (dialect === 'sqlite') await app.query('PRAGMA busy_timeout = 10000');
  for (const statement of tables) await app.query(statement.replaceAll('TEXT', 'VARCHAR(100)'));
  const authz = open(t, { db: app.url, changeFeed: { pollIntervalMs: 25, maxSilenceMs: 60_000 }, ...config });
  await authz.migrate();
  return { app, authz };
}

/** Waits for the change feed. */
export async function becomes(ask, expected, message) {
  const deadline = Date.now() + 10_000;
  while (Date.now() < deadline && JSON.stringify(await ask()) !== JSON.stringify(expected)) await sleep(10);
  assert.deepEqual(await ask(), expected, message);
}

export const logged = async (app) =>
  Number((await app.query('SELECT count(*) AS n FROM "GatewrightChange"'))[0].n);
