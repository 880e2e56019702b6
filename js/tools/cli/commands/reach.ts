// `who` and `list`, which ask for all users of a record, and all records of a subject.
import type { Command } from 'commander';
import type { Authz } from '../../../common/types/authz.js';
import type { PermittedUser } from '../../../common/types/reach.js';
import type { Page } from '../../../common/types/rules.js';
import { collect, type CommandSpec } from '../command.js';
import { requirePublicRole, withRules } from '../load.js';
import { count, note, table } from '../output.js';
import { configFrom, withDecisionOptions, type DecisionFlags } from '../settings.js';
import { parseAttributes, parseId } from '../values.js';

interface Flags extends DecisionFlags {
  file?: string;
  org?: string;
  id?: string;
  owner?: string;
  attr?: string[];
}

const PAGE = 10_000;

const withPlace = (command: Command): Command =>
  withDecisionOptions(
    command
      .option('-f, --file <file>', 'answer from this policy file, not from the database')
      .option('--organization, --org <id>', 'the organization in which to ask'),
  );

async function allPages<P extends Page<unknown>>(
  flags: Flags,
  ask: (authz: Authz, paging: { limit: number; cursor: string | undefined }) => Promise<P>,
): Promise<P[]> {
  const config = await configFrom(flags);
  return withRules(flags, config, async (authz) => {
    await requirePublicRole(authz, config);
    authz.registerHooks({ onError: (error) => error.code === 'STORE' || note(`warning: ${error.message}`) });
    const pages: P[] = [];
    do pages.push(await ask(authz, { limit: PAGE, cursor: pages.at(-1)?.nextCursor ?? undefined }));
    while (pages.at(-1)?.nextCursor);
    return pages;
  });
}

function row({ userId, via, conditional }: PermittedUser): string[] {
  const how =
    via.kind === 'policy'
      ? `policy ${via.name}`
      : via.relation
        ? `relation ${via.relation.name}`
        : `${via.name}, ${via.role ? `role ${via.role.name}` : 'granted directly'}`;
  return [userId, how, conditional ? 'depends on the session or the context' : ''];
}

export const who: CommandSpec<Flags> = {
  define: (command) =>
    withPlace(
      command
        .name('who')
        .description('list the users who may take an action')
        .argument('<action>')
        .argument('<resource>', 'a resource type')
        .option('--id <id>', "the resource's id")
        .option('--owner <id>', "the resource's ownerId")
        .option(
          '--attributes, --attr <key=value>',
          "one of the resource's attributes, or a JSON object; repeatable",
          collect,
        ),
    ),

  async run([action = '', type = ''], flags) {
    const { owner = 'ownerId', tenant = 'organizationId' } = flags.app?.schema?.resources?.[type] ?? {};
    const given = {
      id: flags.id && parseId(flags.id, '--id'),
      [owner]: flags.owner && parseId(flags.owner, '--owner'),
      attributes: parseAttributes(flags.attr, '--attr'),
    };
    const isRecord = Object.values(given).some((value) => value !== undefined);
    const resource = isRecord ? { ...given, [tenant]: flags.org, type } : type;
    const pages = await allPages(flags, (authz, paging) =>
      authz.whoCan({ action, resource, organizationId: flags.org, ...paging }),
    );
    const [items, everyone] = [pages.flatMap((page) => page.items), pages.some((page) => page.everyone)];
    const summary = `${count(items.length, 'user')}${everyone ? ', and others may be let in without being listed' : ''}.`;
    return { report: { json: { items, everyone }, lines: () => [...table(items.map(row)), summary] } };
  },
};

export const list: CommandSpec<Flags> = {
  define: (command) =>
    withPlace(
      command
        .name('list')
        .description('list the ids of the objects to which a subject has a relation')
        .argument('<subject>', 'such as user:ann or team:sales#member')
        .argument('<relation>')
        .argument('<type>', 'the type of the objects'),
    ),

  async run([subject = '', relation = '', type = ''], flags) {
    const pages = await allPages(flags, (authz, paging) =>
      authz.listObjects({ subject, relation, type, organizationId: flags.org, ...paging }),
    );
    const items = pages.flatMap((page) => page.items);
    return { report: { json: { items }, lines: () => items } };
  },
};
