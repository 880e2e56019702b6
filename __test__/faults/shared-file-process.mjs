// An app whose own SQLite driver and Gatewright work on one file at once. It prints the writes that were acknowledged.
import { setTimeout as sleep } from 'node:timers/promises';
import { initAuthz } from 'gatewright';

const { file, driver, journal, first, edits, name, rounds } = JSON.parse(process.argv[2]);
const { default: Libsql, DatabaseSync: Database = Libsql } = await import(driver);

function openApp() {
  const app = new Database(file);
  app.exec('PRAGMA busy_timeout = 30000; PRAGMA synchronous = OFF');
  return app;
}
const openAuthz = () =>
  initAuthz({
    db: `file:${file}${edits ? '' : '?mode=ro'}`,
    changeFeed: { pollIntervalMs: 10 },
    pool: { queryTimeoutMs: 30_000, connectTimeoutMs: 30_000 },
  });
const reads = (authz, id) => authz.authorize({ session: { user: { id } }, action: 'read', resource: 'doc' });

const acknowledged = { notes: [], users: [] };
let app, authz;
const openings = {
  app: () => (app = openApp()).exec(`PRAGMA journal_mode = ${journal}; SELECT count(*) FROM note`),
  gatewright: () => reads((authz = openAuthz()), 'ann'),
};
await openings[first]();
await openings[first === 'app' ? 'gatewright' : 'app']();

async function writeNotes() {
  for (let round = 0; round < rounds; round++) {
    const id = `${name}-${round}`;
    app.exec(`BEGIN IMMEDIATE; INSERT INTO note VALUES ('${id}', randomblob(6000))`);
    // Gatewright's threads run on while this transaction is open.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    app.exec('COMMIT');
    acknowledged.notes.push(id);
    if (round % 7 === 6) {
      app.close();
      app = openApp();
    }
    await sleep(2);
  }
}

async function useGatewright() {
  for (let round = 0; round < rounds; round++) {
    const userId = `${name}-${round}`;
    if (edits) {
      await authz.assignRole({ userId, role: 'reader' });
      acknowledged.users.push(userId);
    }
    if ((await reads(authz, userId)) !== edits) throw new Error(`The check for ${userId} is wrong.`);
    if (round % 11 === 10) {
      await authz.close();
      authz = openAuthz();
    }
  }
}

await Promise.all([writeNotes(), useGatewright()]);
await authz.close();
app.close();
console.log(JSON.stringify(acknowledged));
