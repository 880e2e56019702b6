// From starting Node to its exit after a first decision on SQLite, beside a Node that does nothing.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { root } from '../scripts/run.mjs';
import { median, range } from './support/measure.mjs';
import { printTable } from './support/report.mjs';
import { gatewrightWith, roleWorld } from './support/worlds.mjs';

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'gatewright-'));
const db = `sqlite:${folder}/authz.db`;
const { users, document } = roleWorld();
const request = JSON.stringify({
  session: { user: { id: users[0].id } },
  ...users[0].roles[0].permissions[0],
});
const script = (config) =>
  `import { initAuthz } from 'gatewright'; console.log(await initAuthz(${JSON.stringify(config)}).authorize(${request}));`;

const SCRIPTS = [
  ['Bare Node', 'console.log(true);', 'true'],
  ['SQLite file with 1,000 users', script({ db }), 'true'],
  ['SQLite in memory, tables created', script({}), 'false'],
];

try {
  await (await gatewrightWith(document, { db })).close();
  const times = SCRIPTS.map(() => []);
  for (const _ of range(31)) {
    for (const [index, [, source, answer]] of SCRIPTS.entries()) {
      const start = performance.now();
      const output = execFileSync(process.execPath, ['--input-type=module', '--eval', source], {
        cwd: root,
        encoding: 'utf8',
      });
      times[index].push(performance.now() - start);
      assert.equal(output.trim(), answer);
    }
  }
  const medians = times.map(median);
  printTable(
    'Import to first decision, in ms',
    ['Process', 'Whole run', 'Above bare Node'],
    SCRIPTS.map(([name], index) => [name, medians[index], medians[index] - medians[0]]),
  );
} finally {
  fs.rmSync(folder, { recursive: true });
}
