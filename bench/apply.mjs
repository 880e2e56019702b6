// How the time of `gatewright apply` grows from 10,000 assignments to 100,000. Linear work gives a ratio of 10.
//   node bench/apply.mjs [--rounds 3]
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const bin = fileURLToPath(new URL('../dist/entries/bin.js', import.meta.url));
const { values } = parseArgs({ options: { rounds: { type: 'string', default: '3' } } });
const rounds = Number(values.rounds);
if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds must be a whole number above 0.');

const ROLES = 20;
const SIZES = [0, 10_000, 100_000];

function policyFile(size) {
  const roles = Array.from(
    { length: ROLES },
    (_, n) => `  - { name: role${n}, permissions: [read:type${n}] }\n`,
  );
  const assignments = Array.from(
    { length: size },
    (_, n) => `  - userId: user${n}\n    role: role${n % ROLES}\n`,
  );
  return `roles:\n${roles.join('')}assignments:\n${assignments.join('')}`;
}

/** Seconds for the whole process, from reading the file to the last line of output, on a new SQLite database. */
function timeApply(folder, size, round) {
  const args = [bin, 'apply', `${size}.yaml`, '--db', `sqlite:${size}-${round}.db`];
  const start = performance.now();
  const output = execFileSync(process.execPath, args, {
    cwd: folder,
    encoding: 'utf8',
    stdio: 'pipe',
    maxBuffer: 1 << 28,
  });
  const seconds = (performance.now() - start) / 1000;
  const created = output.match(/^\+ assignment /gm)?.length ?? 0;
  if (created !== size) throw new Error(`Expected ${size} new assignments, and got ${created}.`);
  return seconds;
}

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'gatewright-bench-'));
try {
  for (const size of SIZES) fs.writeFileSync(path.join(folder, `${size}.yaml`), policyFile(size));
  const times = Array.from({ length: rounds }, (_, round) =>
    SIZES.map((size) => timeApply(folder, size, round)),
  );
  const medians = SIZES.map((_, column) => median(times.map((row) => row[column])));
  SIZES.forEach((size, column) => {
    console.log(`${size.toLocaleString('en-US').padStart(7)} assignments  ${medians[column].toFixed(2)} s`);
  });
  const [fixed, small, large] = medians;
  const net = (large - fixed) / (small - fixed);
  console.log(
    `100,000 take ${(large / small).toFixed(1)} times as long as 10,000 (${net.toFixed(1)} without start-up).`,
  );
} finally {
  fs.rmSync(folder, { recursive: true, force: true });
}
