// format-1/ holds one set of rules as version 0.1.0 stored it, and the decisions it gave. Never regenerate it.
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { startPeer } from '../faults/peer.mjs';
import { connect, createDatabase } from '../support/databases.mjs';

export const samplePath = (name) => fileURLToPath(new URL(`format-1/${name}`, import.meta.url));
export const readSample = (name) => fs.readFileSync(samplePath(name), 'utf8');

export const DECISIONS = readSample('decisions.jsonl')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

/** Runs SQL without Gatewright. */
export async function query(url, sql) {
  const client = url.startsWith('sqlite:') ? await startPeer('sqlite', url) : await connect(url);
  return client.query(sql).finally(client.end);
}

/** DELIMITER is a command of the client, and the account that made the triggers need not exist here. */
const forDriver = (dump) =>
  dump
    .replace(/^DELIMITER .*$/gm, '')
    .replace(/;;$/gm, ';')
    .replace(/\/\*!50017 DEFINER=.*?\*\//g, '');

/** The URL of a copy of the sample, which is dropped when test `t` ends. */
export async function restore(t, dialect, serverUrl) {
  const url = await createDatabase(t, dialect, serverUrl);
  if (dialect === 'sqlite') fs.copyFileSync(samplePath('sqlite.db'), url.slice('sqlite:'.length));
  else
    await query(url, dialect === 'mysql' ? forDriver(readSample('mariadb.sql')) : readSample('postgres.sql'));
  return url;
}
