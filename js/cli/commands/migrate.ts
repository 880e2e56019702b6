import type { CommandSpec, GlobalFlags } from '../command.js';
import { databaseUrl, IN_MEMORY, missingSqliteFile, withAuthz } from '../database.js';
import { count } from '../output.js';

export const migrate: CommandSpec<GlobalFlags & { sql?: boolean }> = {
  define: (command) =>
    command
      .name('migrate')
      .description('create or upgrade the tables')
      .option('--sql', 'print the statements and run none'),

  async run(_, flags) {
    const url = databaseUrl(flags);
    const dryRun = flags.sql === true;
    const db = dryRun && missingSqliteFile(url) ? IN_MEMORY : url;
    const { statements } = await withAuthz({ db }, (authz) => authz.migrate({ dryRun }));
    const lines = (): string[] =>
      dryRun
        ? statements.flatMap((statement) => `${statement.trim().replace(/;$/, '')};`.split('\n'))
        : [`The schema is up to date. Ran ${count(statements.length, 'statement')}.`];
    return { report: { json: { dryRun, statements }, lines } };
  },
};
