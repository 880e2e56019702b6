// Servers for one test file alone, which it may stop, freeze and give users.
import { after, before, describe } from 'node:test';
import { skipUnless } from '../support/databases.mjs';
import { findBinary, startMariaDb, startPostgres } from '../support/servers.mjs';

const KINDS = {
  postgres: { binary: 'initdb', start: startPostgres },
  mysql: { binary: 'mariadbd', start: startMariaDb },
};

/** Declares a suite for each kind of server. `declare` gets the dialect and a function that gives the server. */
export function withOwnServers(declare, { configure = {}, skip = false } = {}) {
  for (const [dialect, { binary, start }] of Object.entries(KINDS)) {
    describe(dialect, { skip: skip || skipUnless(findBinary(binary), binary) }, () => {
      let server;
      before(async () => (server = await start(configure[dialect])));
      after(() => server?.stop());
      declare(dialect, () => server);
    });
  }
}
