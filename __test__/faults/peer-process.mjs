// The far end of peer.mjs.
import { setTimeout as sleep } from 'node:timers/promises';

async function sqlite(url) {
  const { default: Database } = await import('libsql');
  const database = new Database(url.slice('sqlite:'.length));
  database.exec('PRAGMA busy_timeout = 30000; PRAGMA foreign_keys = ON');
  return {
    query: (sql) => (sql.startsWith('SELECT') ? database.prepare(sql).all() : void database.exec(sql)),
  };
}

async function authz(config) {
  const instance = (await import('gatewright')).initAuthz(config);
  return {
    ...instance,
    /** Resolves when the edit has written something, and leaves it running. */
    startApplying: (document) =>
      new Promise((resolve, reject) => {
        instance.apply(document, { onProgress: (done) => done > 0 && resolve() }).catch(reject);
      }),
    /** When the check first denies, on a clock that all processes of a machine share. */
    async timeOfDenial(request) {
      while (await instance.authorize(request)) await sleep(1);
      return process.hrtime.bigint();
    },
  };
}

const [kind, argument] = process.argv.slice(2);
const create = { sqlite, authz }[kind] ?? (await import(kind)).default;
const target = await create(JSON.parse(argument));
process.on('disconnect', () => process.exit());
process.on('message', async ({ number, method, args }) => {
  try {
    process.send({ number, result: await target[method](...args) });
  } catch ({ name, code, message }) {
    process.send({ number, error: { name, code, message } });
  }
});
process.send({ number: 0 });
