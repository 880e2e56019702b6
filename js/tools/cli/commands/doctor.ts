import type { Health } from '../../../common/types/authz.js';
import type { AuthzConfig } from '../../../common/types/config.js';
import { findWarnings } from '../../../core/documents.js';
import { EXIT, type CommandSpec, type GlobalFlags } from '../command.js';
import { existingDatabaseUrl, IN_MEMORY, withAuthz } from '../database.js';
import { count, table } from '../output.js';
import { configFrom } from '../settings.js';
import { VERSION } from '../version.js';

const SUBJECTS = ['binary', 'connection', 'schema', 'change feed', 'rules'] as const;

type Finding = readonly [status: 'ok' | 'warning' | 'failed' | 'skipped', detail: string];

const CURRENT_FORMAT = 2;

function schemaFinding({ store, warnings = [] }: Health): Finding {
  const outdated =
    store.schema === 'plain'
      ? 'the five plain tables: inheritance, tenants, expiry and audit need "gatewright migrate"'
      : `format ${store.format}: run "gatewright migrate" once every process has this release`;
  const concerns = store.format === CURRENT_FORMAT ? warnings : [outdated, ...warnings];
  return concerns.length > 0 ? ['warning', concerns.join('; ')] : ['ok', 'up to date'];
}

const CHANGE_FEED: Record<Health['changeFeed']['state'], Finding> = {
  listening: ['ok', 'listening for the edits of other processes'],
  polling: ['ok', 'polling for the edits of other processes'],
  off: ['warning', 'off: the edits of other processes are seen only when the cache expires'],
  lost: ['failed', 'lost: the edits of other processes do not arrive'],
};

async function rulesFinding(config: AuthzConfig): Promise<Finding> {
  const stored = await withAuthz(config, (authz) => authz.export());
  const [first, ...more] = findWarnings(stored, config, 'combined', new Date()).filter(
    ({ code }) => code === 'broken-rule',
  );
  if (first === undefined) return ['ok', "the stored rules fit the config's schema"];
  const faults = count(1 + more.length, 'fault');
  return [
    'failed',
    `${faults} against the config's schema, which "gatewright lint" lists. The first: ${first.message}`,
  ];
}

/** One finding for each subject in turn, until one fails. */
async function* examine(flags: GlobalFlags): AsyncGenerator<Finding> {
  await withAuthz({ db: IN_MEMORY }, (authz) => authz.listRoles());
  yield ['ok', `gatewright ${VERSION} on ${process.platform}-${process.arch}, Node ${process.versions.node}`];

  const config = { ...(await configFrom(flags)), db: await existingDatabaseUrl(flags) };
  const health = await withAuthz(config, (authz) => authz.healthCheck());
  const { store, changeFeed } = health;
  if (!store.ok) return yield ['failed', store.error ?? 'the database does not answer'];
  yield ['ok', `${store.kind}, ${Math.round(store.latencyMs)} ms`];
  if (!store.schema) return yield ['failed', 'no tables: run "gatewright migrate"'];
  yield schemaFinding(health);
  const [status, detail] = CHANGE_FEED[changeFeed.state];
  yield [status, changeFeed.reason ? `${detail}. ${changeFeed.reason}` : detail];
  if (config.schema !== undefined) yield await rulesFinding(config);
}

export const doctor: CommandSpec = {
  define: (command) =>
    command
      .name('doctor')
      .description('check the binary, the connection, the tables, the change feed and the stored rules'),

  async run(_, flags) {
    const findings: Finding[] = [];
    try {
      for await (const finding of examine(flags)) findings.push(finding);
    } catch (error) {
      findings.push(['failed', (error as Error).message]);
    }
    const subjects = SUBJECTS.filter((name) => name !== 'rules' || flags.app?.schema !== undefined);
    const checks = subjects.map((name, index) => {
      const [status, detail] = findings[index] ?? ['skipped', ''];
      return { name, status, detail };
    });
    const healthy = checks.every(({ status }) => status !== 'failed');
    return {
      exitCode: healthy ? EXIT.success : EXIT.error,
      report: {
        json: { healthy, checks },
        lines: () => table(checks.map(({ name, status, detail }) => [status, name, detail])),
      },
    };
  },
};
