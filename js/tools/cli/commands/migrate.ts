import type { CommandSpec, GlobalFlags } from '../command.js';
import { databaseUrl, withAuthz } from '../database.js';
import { count } from '../output.js';
import { configFrom } from '../settings.js';

/** The `mysql` client ends a statement at any semicolon, also inside a trigger, unless it is given another delimiter. */
function asScript(statement: string, url: string): string {
  const sql = statement.trim().replace(/;$/, '');
  return /^(?:mysql|mariadb):/.test(url) && sql.includes(';')
    ? `DELIMITER //\n${sql}//\nDELIMITER ;`
    : `${sql};`;
}

export const migrate: CommandSpec<GlobalFlags & { sql?: boolean }> = {
  define: (command) =>
    command
      .name('migrate')
      .description('create or upgrade the tables')
      .option('--sql', 'print the statements and run none'),

  async run(_, flags) {
    const url = databaseUrl(flags);
    const dryRun = flags.sql === true;
    const migration = await withAuthz({ ...(await configFrom(flags)), db: url }, (authz) =>
      authz.migrate({ dryRun }),
    );
    const { statements, warnings = [] } = migration;
    const lines = (): string[] =>
      dryRun
        ? statements.flatMap((statement) => asScript(statement, url).split('\n'))
        : [
            `The schema is up to date. Ran ${count(statements.length, 'statement')}.`,
            ...warnings.map((warning) => `Warning: ${warning}`),
          ];
    return { report: { json: { dryRun, ...migration }, lines } };
  },
};
