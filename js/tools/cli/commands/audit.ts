import { InvalidArgumentError, Option } from 'commander';
import { ValidationError } from '../../../common/errors.js';
import type { AuditEntry, AuditFilter } from '../../../common/types/events.js';
import type { Page } from '../../../common/types/rules.js';
import type { CommandSpec, GlobalFlags, Outcome } from '../command.js';
import { existingDatabaseUrl, withAuthz } from '../database.js';
import { printChunks, table, writeFile } from '../output.js';
import { dateArgument } from '../settings.js';

interface Flags extends GlobalFlags {
  user?: string;
  actor?: string;
  action?: string;
  org?: string;
  from?: Date;
  to?: Date;
  limit?: number;
  cursor?: string;
  export?: 'csv' | 'jsonl';
  output?: string;
}

const PAGE_SIZE = 50;

function positiveInteger(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number above 0.');
}

function row({ at, event, actorId, userId, organizationId, action, resource }: AuditEntry): string[] {
  const subject = action === event ? resource : `${action}:${resource}`;
  return [at.toISOString(), event, actorId ?? '-', userId ?? '-', organizationId ?? '-', subject];
}

function pageLines({ items, nextCursor }: Page<AuditEntry>): string[] {
  if (items.length === 0) return ['No entries.'];
  const lines = table([['TIME', 'EVENT', 'ACTOR', 'USER', 'ORGANIZATION', 'SUBJECT'], ...items.map(row)]);
  return nextCursor === null ? lines : [...lines, `Older entries: --cursor ${nextCursor}`];
}

export const audit: CommandSpec<Flags> = {
  define: (command) =>
    command
      .name('audit')
      .description('query the audit log, newest first, or export it')
      .option('--user <id>', 'the user who was checked, or whose access was edited')
      .option('--actor <id>', 'who made the edit')
      .option('--action <name>', 'a checked action, or an event such as role.assigned')
      .option('--organization, --org <id>', 'the organization')
      .option('--from <date>', 'from this moment on', dateArgument)
      .option('--to <date>', 'before this moment', dateArgument)
      .option('--limit <count>', `entries on a page (default: ${PAGE_SIZE})`, positiveInteger)
      .option('--cursor <cursor>', 'go on from an earlier page')
      .addOption(
        new Option('--export <format>', 'write every match, oldest first')
          .choices(['csv', 'jsonl'])
          .conflicts(['limit', 'cursor']),
      )
      .option('-o, --output <file>', 'with --export, replace this file (default: standard output)'),

  async run(_, flags) {
    const { export: format, output: file, action, from, to } = flags;
    if (file !== undefined && !format)
      throw new ValidationError('--output needs --export csv or --export jsonl.');
    if (flags.json && format === 'csv' && file === undefined) {
      throw new ValidationError('--json and --export csv cannot share standard output. Add --output.');
    }
    const filter: AuditFilter = {
      userId: flags.user,
      actorId: flags.actor,
      organizationId: flags.org,
      action,
      from,
      to,
    };

    return withAuthz(
      { db: await existingDatabaseUrl(flags), audit: true },
      async (authz): Promise<Outcome> => {
        if (!format) {
          const page = await authz.audit.query({
            ...filter,
            limit: flags.limit ?? PAGE_SIZE,
            cursor: flags.cursor,
          });
          return { report: { json: page, lines: () => pageLines(page) } };
        }
        const chunks = authz.audit.export({ ...filter, format });
        await (file === undefined ? printChunks(chunks) : writeFile(file, chunks));
        return file === undefined ? {} : { report: { json: { file }, lines: () => [`Wrote ${file}.`] } };
      },
    );
  },
};
