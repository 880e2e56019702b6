// Users who are not cached, on PostgreSQL with the roles warm, beside a Prisma nested include.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { initAuthz } from 'gatewright';
import { connect } from '../__test__/support/databases.mjs';
import { fiveModels, prismaClient } from '../__test__/support/prisma.mjs';
import { startPostgres } from '../__test__/support/servers.mjs';
import { median, range } from './support/measure.mjs';
import { printTable } from './support/report.mjs';
import { roleWorld } from './support/worlds.mjs';

const ROUNDS = 7;
const { users, document } = roleWorld(20_000);
const { action, resource } = document.roles[0].permissions[0];
let taken = 0;
const coldUsers = (count) => users.slice(taken, (taken += count)).map((user) => user.id);

async function seed(url) {
  const client = await connect(url);
  await client.query(
    fs.readFileSync(new URL('../__test__/fixtures/authjs-postgres.sql', import.meta.url), 'utf8'),
  );
  await client.query(`INSERT INTO "User" (id, email) SELECT id, id FROM unnest($1::text[]) id`, [
    users.map((user) => user.id),
  ]);
  const authz = initAuthz({ db: url });
  await authz.migrate();
  await authz.apply(document, { prune: true });
  await client.query('ANALYZE');
  await Promise.all([authz.close(), client.end()]);
}

function contenders(url) {
  const [authz, prisma] = [initAuthz({ db: url }), prismaClient(url, fiveModels())];
  const include = { role: { include: { permissions: { include: { permission: true } } } } };
  return {
    ours: (id) => authz.authorize({ session: { user: { id } }, action, resource }),
    async theirs(userId) {
      const held = await prisma.userRole.findMany({ where: { userId }, include });
      return held.some(({ role }) =>
        role.permissions.some(
          ({ permission }) => permission.action === action && permission.resource === resource,
        ),
      );
    },
    close: () => Promise.all([authz.close(), prisma.$disconnect()]),
  };
}

const WORKLOADS = {
  async 'One at a time'(check, ids) {
    const answers = [];
    for (const id of ids) answers.push(await check(id));
    return answers;
  },
  '1,000 at once': (check, ids) => Promise.all(ids.map(check)),
};

async function race({ ours, theirs }, name, size, unit) {
  const times = [[], []];
  // The first round warms up, and shows that the answers are equal before any is timed.
  for (const round of range(ROUNDS + 1)) {
    const ids = coldUsers(size);
    const answers = [];
    for (const [index, check] of [ours, theirs].entries()) {
      const start = performance.now();
      answers.push(await WORKLOADS[name](check, ids));
      if (round > 0) times[index].push((performance.now() - start) / unit);
    }
    assert.deepEqual(...answers);
  }
  const [mine, prisma] = times.map(median);
  return [name, mine, prisma, prisma / mine];
}

/** Behind a proxy that delays each answer of the server, a load takes one delay for each round trip. */
async function roundTrips(url) {
  const DELAY = 50;
  const delayed = new URL(url);
  const port = Number(delayed.port);
  let delay = 0;
  const proxy = net.createServer({ noDelay: true }, (client) => {
    const server = net.connect({ port, host: '127.0.0.1', noDelay: true });
    client
      .on('error', () => {})
      .pipe(server)
      .on('error', () => {});
    server
      .on('data', (chunk) => setTimeout(() => client.write(chunk), delay))
      .on('close', () => client.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  delayed.port = proxy.address().port;
  const { ours, theirs, close } = contenders(delayed.href);
  const counts = [];
  for (const check of [ours, theirs]) {
    delay = 0;
    await WORKLOADS['One at a time'](check, coldUsers(200));
    delay = DELAY;
    const trips = [];
    for (const id of coldUsers(9)) {
      await sleep(2 * DELAY);
      const start = performance.now();
      await check(id);
      trips.push(Math.round((performance.now() - start) / DELAY));
    }
    counts.push(median(trips));
  }
  await close();
  proxy.close();
  return ['Round trips for one user', ...counts, counts[1] / counts[0]];
}

const server = await startPostgres();
if (!server) throw new Error('This benchmark starts its own PostgreSQL, which is not installed.');
try {
  await seed(server.url);
  const both = contenders(server.url);
  const rows = [await race(both, 'One at a time', 300, 300), await race(both, '1,000 at once', 1000, 1)];
  await both.close();
  printTable(
    'Cold users on PostgreSQL, in ms',
    ['Workload', 'Gatewright', 'Prisma', 'Ratio'],
    [...rows, await roundTrips(server.url)],
  );
} finally {
  await server.stop();
}
