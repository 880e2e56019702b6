// Runs the Node tests named as arguments, or the Rust tests and all Node tests, with database servers to run against.
//   --quick  the folders for daily work
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { startMariaDb, startPostgres } from '../__test__/support/servers.mjs';
import { root, run } from './run.mjs';

const SERVERS = [
  ['PostgreSQL', 'GATEWRIGHT_TEST_POSTGRES_URL', startPostgres],
  ['MariaDB', 'GATEWRIGHT_TEST_MYSQL_URL', startMariaDb],
];

/** Those that install nothing, build no app and wait for no fault. */
const QUICK = ['core', 'guards', 'schema', 'relationships', 'values', 'policy-file', 'pbac', 'stores'];

function testFiles(target) {
  if (!fs.statSync(target).isDirectory()) return [target];
  return fs
    .readdirSync(target, { withFileTypes: true })
    .filter((entry) =>
      entry.isDirectory() ? entry.name !== 'node_modules' : entry.name.endsWith('.test.mjs'),
    )
    .flatMap((entry) => testFiles(path.join(target, entry.name)));
}

const args = process.argv.slice(2);
const flags = args.filter((arg) => arg.startsWith('-') && arg !== '--quick');
const targets = args.filter((arg) => !arg.startsWith('-'));
if (args.includes('--quick')) targets.push(...QUICK.map((folder) => path.join(root, '__test__', folder)));
const files = (targets.length > 0 ? targets : [path.join(root, '__test__')]).flatMap(testFiles);

if (targets.length === 0) {
  // Cargo cannot skip a test as it runs, so those that need outside data are ignored unless it is there.
  const outside = process.env.GATEWRIGHT_CONFORMANCE_DIR ? ['--', '--include-ignored'] : [];
  run('cargo', ['test', '--quiet', ...outside]);
}

const env = { ...process.env };
const started = [];
try {
  for (const [name, variable, start] of SERVERS) {
    if (env[variable]) continue;
    const server = await start();
    if (server) {
      started.push(server);
      env[variable] = server.url;
    } else {
      console.warn(`${name} is not installed and ${variable} is not set: its tests cannot run.`);
    }
  }
  const options = ['--test', '--test-reporter=spec', '--test-concurrency=2', ...flags];
  const tests = spawn(process.execPath, [...options, ...files], { cwd: root, env, stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => tests.kill(signal));
  const [status] = await once(tests, 'exit');
  process.exitCode = status ?? 1;
} finally {
  await Promise.all(started.map((server) => server.stop()));
}
