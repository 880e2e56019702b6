// How long a revoke in plain SQL takes to be denied in another process, with the default options.
// Usage: node bench/revoke.mjs [rounds]
import os from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { plainSql, reads, revokeSql, seed, untilReads } from '../__test__/faults/harness.mjs';
import { startPeer } from '../__test__/faults/peer.mjs';
import { createDatabase, defer } from '../__test__/support/databases.mjs';
import { startMariaDb, startPostgres } from '../__test__/support/servers.mjs';

const ROUNDS = Number(process.argv[2] ?? 30);
const POLL_INTERVAL = 1_000;
const DATABASES = [
  ['PostgreSQL', 'postgres', startPostgres],
  ['MariaDB', 'mysql', startMariaDb],
  ['SQLite file', 'sqlite', async () => ({ stop() {} })],
];

if (!Number.isInteger(ROUNDS) || ROUNDS < 1)
  throw new Error('The number of rounds must be a positive integer.');

/** Milliseconds from sending each DELETE to the first denial, which a check every millisecond looks for. */
async function measure(scope, dialect, server) {
  const url = await createDatabase(scope, dialect, server.url);
  const users = Array.from({ length: ROUNDS }, (_, round) => `user-${round}`);
  await seed(url, {
    roles: [{ name: 'reader', permissions: ['read:doc'] }],
    assignments: users.map((userId) => ({ userId, role: 'reader' })),
  });
  const sql = await plainSql(scope, url);
  const checker = await startPeer('authz', { db: url });
  defer(scope, checker.end);

  const times = [];
  for (const [round, id] of users.entries()) {
    await untilReads(checker, id, true);
    // The last denial came with a poll, so this spreads the revokes evenly over the interval.
    await sleep((POLL_INTERVAL * (round + 0.5)) / ROUNDS);
    if (!(await reads(checker, id))) throw new Error(`${id} was denied before the revoke.`);
    const denied = checker.call('timeOfDenial', {
      session: { user: { id } },
      action: 'read',
      resource: 'doc',
    });
    const sent = process.hrtime.bigint();
    await sql(revokeSql(id));
    times.push(Number((await denied) - sent) / 1e6);
  }
  return times.sort((a, b) => a - b);
}

console.log(`Node ${process.version}, ${os.availableParallelism()} cores, ${os.cpus()[0]?.model}`);
console.log(`${ROUNDS} revokes for each database, poll interval ${POLL_INTERVAL} ms\n`);
console.log('| Database | Median ms | Worst ms |\n| --- | --- | --- |');
for (const [name, dialect, start] of DATABASES) {
  const server = await start();
  if (!server) {
    console.log(`| ${name} | not installed | |`);
    continue;
  }
  // Stands in for a test's context, which the helpers hang their clean-up on.
  let cleanUp;
  const scope = { after: (steps) => (cleanUp = steps) };
  defer(scope, server.stop);
  try {
    const times = await measure(scope, dialect, server);
    const median = (times[(ROUNDS - 1) >> 1] + times[ROUNDS >> 1]) / 2;
    console.log(`| ${name} | ${median.toFixed(1)} | ${times.at(-1).toFixed(1)} |`);
  } finally {
    await cleanUp();
  }
}
