import { InvalidArgumentError } from 'commander';
import { StoreError, ValidationError } from '../../../common/errors.js';
import { idOf } from '../../../common/input.js';
import type { CommandSpec } from '../command.js';
import { databaseUrl } from '../database.js';
import { requirePublicRole, withRules } from '../load.js';
import { note, print, printJson } from '../output.js';
import { configFrom, withDecisionOptions, type DecisionFlags } from '../settings.js';

interface Flags extends DecisionFlags {
  file?: string;
  port?: number;
  readOnly?: boolean;
  actor: string;
}

function portArgument(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('It must be a whole number up to 65535.');
}

const withoutCredentials = (url: string): string => url.replace(/\/\/.*@/s, '//').replace(/\?.*/s, '');

const interrupted = (): Promise<unknown> =>
  new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));

export const studio: CommandSpec<Flags> = {
  define: (command) =>
    withDecisionOptions(
      command
        .name('studio')
        .description('review and edit access in the browser')
        .option('-f, --file <file>', 'open a copy of this policy file, not the database')
        .option('--port <port>', 'the port on 127.0.0.1 (default: a free one)', portArgument)
        .option('--read-only', 'refuse every change')
        .option('--actor <id>', 'who makes the changes, for the audit log', 'studio'),
    ),

  async run(_, flags) {
    const { startStudio } = await import('../../studio/server.js');
    const { file, port = 0 } = flags;
    const actorId = idOf('--actor', flags.actor);
    // The checks that a reviewer tries out are no part of the app's history.
    const config = await configFrom(flags, { audit: { decisions: 'none' } });

    return withRules(flags, config, async (authz) => {
      const { store } = await authz.healthCheck();
      if (!store.ok) throw new StoreError(store.error ?? 'The database does not answer.');
      await requirePublicRole(authz, config);
      const hasAudit = store.schema === 'migrated';
      if (!hasAudit) note('Opening read-only: saving needs the audit log that "gatewright migrate" adds.');
      const session = {
        source: file ?? withoutCredentials(databaseUrl(flags)),
        isFile: file !== undefined,
        readOnly: flags.readOnly === true || !hasAudit,
        hasAudit,
        actorId,
      };
      const { url, close } = await startStudio(authz, config, session, port).catch(
        (cause: NodeJS.ErrnoException) => {
          if (cause.code !== 'EADDRINUSE') throw cause;
          throw new ValidationError(`Port ${port} is in use. Pass another --port, or none.`, [], { cause });
        },
      );
      const stopped = interrupted();
      if (flags.json) printJson({ url });
      else
        print([`Gatewright Studio is open on ${session.source}. Stop it with Ctrl+C.`, '', `  ${url}`, '']);
      await stopped;
      close();
      return {};
    });
  },
};
