// Processes and workers end cleanly, whatever the addon is doing.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { DIALECTS, skipWithout } from '../support/databases.mjs';
import { seededDatabase } from './harness.mjs';

const cwd = fileURLToPath(new URL('.', import.meta.url));
/** Rejects unless the exit code is 0. */
const node = (...args) =>
  promisify(execFile)(process.execPath, args, { cwd, timeout: 120_000, killSignal: 'SIGKILL' });

async function assertWorkersEnd(db) {
  assert.deepEqual(await node('workers-process.mjs', db), { stdout: 'done\n', stderr: '' });
}

test('adapter: workers are terminated mid-query, again and again', () => assertWorkersEnd('adapter'));
test('memory: workers are terminated mid-query, again and again', () => assertWorkersEnd('sqlite::memory:'));

for (const dialect of DIALECTS) {
  const options = { skip: skipWithout(dialect) };

  test(`${dialect}: workers are terminated mid-query, again and again`, options, async (t) => {
    await assertWorkersEnd((await seededDatabase(t, dialect)).url);
  });

  test(`${dialect}: an idle instance that follows the feed lets the process exit`, options, async (t) => {
    const { url } = await seededDatabase(t, dialect);
    const script = `
      const authz = require('gatewright').initAuthz({ db: process.argv[1], changeFeed: { pollIntervalMs: 10 } });
      authz.authorize({ user: { id: 'ann' } }, 'read', 'doc').then((allowed) => setTimeout(console.log, 100, String(allowed)));`;
    assert.equal((await node('-e', script, url)).stdout, 'true\n');
  });
}
