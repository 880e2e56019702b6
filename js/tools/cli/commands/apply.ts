import { ValidationError } from '../../../common/errors.js';
import type { Authz } from '../../../common/types/authz.js';
import type { Impact } from '../../../common/types/review.js';
import type { ApplyOptions, ApplyResult, Change } from '../../../common/types/rules.js';
import type { CommandSpec } from '../command.js';
import { databaseUrl, IN_MEMORY, unmadeSqliteFile, withAuthz } from '../database.js';
import { differences } from '../differences.js';
import { impactLines } from '../impact.js';
import { applyReading, inMemory, readPolicy } from '../load.js';
import { count, note, progress } from '../output.js';
import { configFrom, withPlaceholderOptions, type PlaceholderFlags } from '../settings.js';

interface Flags extends PlaceholderFlags {
  dryRun?: boolean;
  prune?: boolean;
  pruneGlobal?: boolean;
  pruneOrg?: string;
  actor?: string;
  audit: boolean;
}

const CHANGES_WORTH_PROGRESS = 5_000;

/** Changes give parents by id, and a reviewer needs names. */
async function roleNames(authz: Authz, changes: readonly Change[]): Promise<Map<string, string>> {
  const roles = changes
    .flatMap((change) => (change.kind === 'role' ? [change.before, change.after] : []))
    .filter((role) => role !== null);
  const names = new Map(roles.map(({ id, name }) => [id, name]));
  for (const id of roles.flatMap((role) => role.parentRoles)) {
    if (!names.has(id)) names.set(id, (await authz.getRole(id))?.name ?? id);
  }
  return names;
}

function summary(changes: readonly Change[], dryRun: boolean): string {
  if (changes.length === 0) return 'No changes.';
  const tally = (op: Change['op']): string =>
    changes.filter((change) => change.op === op).length.toLocaleString('en-US');
  const parts = `${tally('create')} created, ${tally('update')} updated, ${tally('delete')} deleted`;
  const total = count(changes.length, 'change');
  return dryRun ? `Dry run: would apply ${total} (${parts}).` : `Applied ${total} (${parts}).`;
}

function pruneOf({ prune = false, pruneGlobal = false, pruneOrg }: Flags): ApplyOptions['prune'] {
  if ([prune, pruneGlobal, pruneOrg !== undefined].filter(Boolean).length > 1)
    throw new ValidationError('Give only one of --prune, --prune-global and --prune-org.');
  return pruneGlobal || pruneOrg !== undefined ? { organizationId: pruneOrg ?? null } : prune;
}

/** The five plain tables have no audit table. */
const hasAuditTable = (db: string): Promise<boolean> =>
  withAuthz({ db }, async (authz) => (await authz.healthCheck()).store.schema === 'migrated');

export const apply: CommandSpec<Flags> = {
  define: (command) =>
    withPlaceholderOptions(
      command
        .name('apply')
        .description('make the database match a policy file, in one transaction')
        .argument('<file>', 'YAML or JSON')
        .option('--dry-run', 'print the differences and change nothing')
        .option(
          '--prune',
          'delete the roles, assignments, grants and policies that the file does not list, and the relationships if it has that key',
        )
        .option('--prune-global', 'prune only what belongs to no organization')
        .option('--prune-org <id>', 'prune only what belongs to this organization')
        .option('--actor <id>', 'who makes the change, for the audit log')
        .option('--no-audit', 'write no audit entries'),
    ),

  async run([file = ''], flags) {
    const url = databaseUrl(flags);
    const config = await configFrom(flags);
    const reading = readPolicy(file);
    const [dryRun, prune] = [flags.dryRun ?? false, pruneOf(flags)];

    const applyTo = (
      db: string,
      rehearsal: boolean,
      audit: boolean,
    ): Promise<[ApplyResult, Map<string, string>, Impact | undefined]> =>
      withAuthz({ ...(db === IN_MEMORY ? inMemory(config) : config), db, audit }, async (authz) => {
        const onProgress = rehearsal ? undefined : progress('Applying', CHANGES_WORTH_PROGRESS);
        const applied = await applyReading(authz, reading, config, {
          dryRun: rehearsal,
          prune,
          actorId: flags.actor,
          onProgress,
        });
        const impact = dryRun ? await authz.impact(reading.value, { prune }) : undefined;
        return [applied, await roleNames(authz, applied.changes), impact];
      });

    // Connecting creates a SQLite file, which neither a dry run nor a faulty file may leave behind.
    const missing = await unmadeSqliteFile(url);
    let result = missing || dryRun ? await applyTo(missing ? IN_MEMORY : url, true, false) : undefined;
    if (!result || !dryRun) result = await applyTo(url, false, flags.audit && (await hasAuditTable(url)));
    if (missing) note(`${dryRun ? 'Would set up' : 'Set up'} the SQLite database ${missing}.`);

    const [{ changes, unlisted }, names, impact] = result;
    // On standard error, since scripts read the differences.
    if (impact && !flags.json) for (const line of impactLines(impact)) note(line);
    if (unlisted > 0)
      note(`Kept ${count(unlisted, 'stored item')} that the file does not list. --prune deletes such items.`);
    return {
      report: {
        json: {
          dryRun,
          changes,
          unlisted,
          impact: impact && { gains: impact.gains, losses: impact.losses, policies: impact.policies },
        },
        lines: () => [...differences(changes, names), summary(changes, dryRun)],
      },
    };
  },
};
