// `check` and `explain`, which take the same request.
import type { Command } from 'commander';
import { ValidationError } from '../../errors.js';
import type { Authz } from '../../types/authz.js';
import type { CheckRequest, Decision } from '../../types/checks.js';
import { collect, EXIT, type CommandSpec } from '../command.js';
import { inOrganization } from '../describe.js';
import { drawExplanation } from '../drawing.js';
import { withRules } from '../load.js';
import { note } from '../output.js';
import { configFrom, withDecisionOptions, type DecisionFlags } from '../settings.js';
import { parseAttributes } from '../values.js';

interface Flags extends DecisionFlags {
  file?: string;
  id?: string;
  owner?: string;
  attr?: string[];
  userAttr?: string[];
  context?: string[];
  org?: string;
  resourceOrg?: string;
  fields?: string;
}

const ANONYMOUS = '-';

const withRequestOptions = (command: Command): Command =>
  withDecisionOptions(
    command
      .argument('<user>', `a user id, or ${ANONYMOUS} for a caller who is not signed in`)
      .argument('<action>')
      .argument('<resource>', 'a resource type')
      .option('-f, --file <file>', 'decide from this policy file, not from the database')
      .option('--id <id>', "the resource's id")
      .option('--owner <id>', "the resource's ownerId")
      .option('--attr <key=value>', "one of the resource's attributes, or a JSON object; repeatable", collect)
      .option('--user-attr <key=value>', 'likewise for the user', collect)
      .option('--context <key=value>', 'likewise for the context', collect)
      .option('--org <id>', 'the organization in which to check')
      .option('--resource-org <id>', "the resource's organization")
      .option('--fields <a,b>', 'the fields asked for, or "any" (default: the whole resource)'),
  );

function requestFrom([user = '', action = '', type = '']: readonly string[], flags: Flags): CheckRequest {
  if (user === '')
    throw new ValidationError(`The user is empty. For a caller who is not signed in, write ${ANONYMOUS}.`);
  return {
    session:
      user === ANONYMOUS ? null : { user: { ...parseAttributes(flags.userAttr, '--user-attr'), id: user } },
    action,
    resource: {
      type,
      id: flags.id,
      ownerId: flags.owner,
      organizationId: flags.resourceOrg,
      attributes: parseAttributes(flags.attr, '--attr'),
    },
    context: parseAttributes(flags.context, '--context'),
    organizationId: flags.org,
    fields: flags.fields === 'any' ? 'any' : flags.fields?.split(',').map((field) => field.trim()),
  };
}

async function decide<T>(flags: Flags, ask: (authz: Authz) => Promise<T>): Promise<T> {
  return withRules(flags, await configFrom(flags), (authz) => {
    // A rule that cannot be evaluated changes the answer, so it is never silent. A failed store rejects anyway.
    authz.registerHooks({ onError: (error) => error.code === 'STORE' || note(`warning: ${error.message}`) });
    return ask(authz);
  });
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
    const explanation = await decide(flags, (authz) => authz.explain(request));
    const caller = request.session ? `user ${args[0]}` : 'anonymous caller';
    const lines = (): string[] => [
      verdict(args, flags, explanation),
      ...drawExplanation(caller, explanation),
    ];
    return { exitCode: exitCodeOf(explanation), report: { json: explanation, lines } };
  },
};
