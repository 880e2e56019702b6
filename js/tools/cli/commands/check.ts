// `check` and `explain`, which take the same request.
import type { Command } from 'commander';
import { ValidationError } from '../../../common/errors.js';
import { isObject } from '../../../common/input.js';
import type { Authz } from '../../../common/types/authz.js';
import type { CheckRequest, Decision, Explanation } from '../../../common/types/checks.js';
import { collect, EXIT, type CommandSpec } from '../command.js';
import { withAuthz } from '../database.js';
import { inOrganization } from '../describe.js';
import { drawExplanation } from '../drawing.js';
import { requirePublicRole, withRules } from '../load.js';
import { note } from '../output.js';
import { configFrom, withDecisionOptions, type DecisionFlags } from '../settings.js';
import { parseAttributes, parseId } from '../values.js';

interface Flags extends DecisionFlags {
  file?: string;
  id?: string;
  owner?: string;
  attr?: string[];
  userAttr?: string[];
  context?: string[];
  org?: string;
  resourceOrg?: string;
  fields?: string[];
}

export const ANONYMOUS = '-';

const withRequestOptions = (command: Command): Command =>
  withDecisionOptions(
    command
      .argument('<user>', `a user id, or ${ANONYMOUS} for a caller who is not signed in`)
      .argument('<action>')
      .argument('<resource>', 'a resource type')
      .option('-f, --file <file>', 'decide from this policy file, not from the database')
      .option('--id <id>', "the resource's id")
      .option('--owner <id>', "the resource's owner")
      .option(
        '--attributes, --attr <key=value>',
        "one of the resource's attributes, or a JSON object; repeatable",
        collect,
      )
      .option('--user-attr <key=value>', 'likewise for the user', collect)
      .option('--context <key=value>', 'likewise for the context', collect)
      .option('--organization, --org <id>', 'the organization in which to check')
      .option('--resource-org <id>', "the resource's organization")
      .option(
        '--fields <a,b>',
        'the fields asked for, or "any" (default: the whole resource); repeatable',
        collect,
      ),
  );

export function requestFrom(
  [user = '', action = '', type = '']: readonly string[],
  flags: Flags,
): CheckRequest {
  if (user === '')
    throw new ValidationError(`The user is empty. For a caller who is not signed in, write ${ANONYMOUS}.`);
  const idOf = (text: string | undefined, flag: string): string | number | undefined =>
    text === undefined ? undefined : parseId(text, flag);
  const fields = flags.fields?.flatMap((list) => list.split(',')).map((field) => field.trim());
  const { owner = 'ownerId', tenant = 'organizationId' } = flags.app?.schema?.resources?.[type] ?? {};
  const given = {
    id: idOf(flags.id, '--id'),
    [owner]: idOf(flags.owner, '--owner'),
    [tenant]: idOf(flags.resourceOrg, '--resource-org'),
    attributes: parseAttributes(flags.attr, '--attr'),
  };
  return {
    session:
      user === ANONYMOUS
        ? null
        : { user: { ...parseAttributes(flags.userAttr, '--user-attr'), id: parseId(user, 'The user') } },
    action,
    resource: Object.values(given).some((value) => value !== undefined) ? { ...given, type } : type,
    context: parseAttributes(flags.context, '--context'),
    organizationId: flags.org,
    fields: fields?.join() === 'any' ? 'any' : fields,
  };
}

async function decide<T>(flags: Flags, ask: (authz: Authz) => Promise<T>): Promise<T> {
  const config = await configFrom(flags);
  const work = async (authz: Authz): Promise<T> => {
    await requirePublicRole(authz, config);
    // A rule that cannot be evaluated changes the answer, so it is never silent. A failed store rejects anyway.
    authz.registerHooks({ onError: (error) => error.code === 'STORE' || note(`warning: ${error.message}`) });
    return ask(authz);
  };
  // An adapter or a Prisma client can answer checks, though the other commands need a URL.
  const db = flags.app?.db;
  const usesAdapter = isObject(db) && flags.db === undefined && flags.file === undefined;
  return usesAdapter ? withAuthz({ ...config, db }, work) : withRules(flags, config, work);
}

function verdict(
  [user, action, type]: readonly string[],
  flags: Flags,
  { allowed, reason }: Decision,
): string {
  const who = user === ANONYMOUS ? 'an anonymous caller' : user;
  const may = allowed ? `allowed: ${who} may` : `denied: ${who} may not`;
  return `${may} ${action} ${type}${inOrganization(flags.org)} (${reason})`;
}

/** Where no permission matches, the tree shows no role, and the next question is which ones the user has. */
async function describeCaller(authz: Authz, request: CheckRequest, { rules }: Explanation): Promise<string> {
  const userId = request.session?.user?.id;
  if (userId == null) return 'anonymous caller';
  if (rules.some(({ kind }) => kind === 'permission')) return `user ${userId}`;
  const roles = new Set((await authz.getUserRoles(userId, request.organizationId)).map(({ name }) => name));
  return `user ${userId} (roles: ${[...roles].join(', ') || 'none'})`;
}

const exitCodeOf = ({ allowed }: Decision): number => (allowed ? EXIT.success : EXIT.refused);

export const check: CommandSpec<Flags> = {
  define: (command) => withRequestOptions(command.name('check').description('decide one request')),

  async run(args, flags) {
    const request = requestFrom(args, flags);
    const decision = await decide(flags, (authz) => authz.authorizeWithResult(request));
    return {
      exitCode: exitCodeOf(decision),
      report: { json: decision, lines: () => [verdict(args, flags, decision)] },
    };
  },
};

export const explain: CommandSpec<Flags> = {
  define: (command) =>
    withRequestOptions(command.name('explain').description('decide one request and draw why')),

  async run(args, flags) {
    const request = requestFrom(args, flags);
    const [explanation, caller] = await decide(flags, async (authz) => {
      const found = await authz.explain(request);
      return [found, await describeCaller(authz, request, found)] as const;
    });
    const lines = (): string[] => [
      verdict(args, flags, explanation),
      ...drawExplanation(caller, explanation),
    ];
    return { exitCode: exitCodeOf(explanation), report: { json: explanation, lines } };
  },
};
