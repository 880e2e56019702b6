import { overlaps, targetCovers, targetsOverlap, type Target } from '../analysis/patterns.js';
import { RuleSet, type Held } from '../analysis/rule-set.js';
import type { CommandSpec } from '../command.js';
import { inOrganization } from '../describe.js';
import { withRules } from '../load.js';
import { table } from '../output.js';
import { configFrom, withPlaceholderOptions, type PlaceholderFlags } from '../settings.js';

type Cell = 'yes' | 'some' | 'deny' | 'none';

const LEGEND =
  'yes: granted. some: only some rows, fields or names. deny: refused outright. -: not granted. Inherited permissions count; policies do not.';

function cellFor(held: readonly Held[], target: Target): Cell {
  const touching = held.filter((one) => targetsOverlap(one, target));
  const settles = (one: Held): boolean => one.whole && targetCovers(one, target);
  const denies = touching.filter((one) => one.deny);
  const allows = touching.filter((one) => !one.deny);
  if (denies.some(settles)) return 'deny';
  if (denies.length === 0 && allows.some(settles)) return 'yes';
  return allows.length > 0 ? 'some' : 'none';
}

const byResource = (a: Target, b: Target): number =>
  a.resource.localeCompare(b.resource, 'en') || a.action.localeCompare(b.action, 'en');

export const matrix: CommandSpec<PlaceholderFlags & { file?: string; org?: string; resource?: string }> = {
  define: (command) =>
    withPlaceholderOptions(
      command
        .name('matrix')
        .description('print roles against permissions')
        .option('-f, --file <file>', 'read this policy file, not the database')
        .option('--organization, --org <id>', "add this organization's roles to the global ones")
        .option('--resource <pattern>', 'only the rows that concern this resource'),
    ),

  async run(_, flags) {
    const stored = await withRules(flags, await configFrom(flags), (authz) =>
      authz.listRoles({ organizationId: flags.org }),
    );
    const rules = new RuleSet({ roles: stored });
    const held = rules.roles.map((role) => rules.heldThrough(role));
    const named = new Map(
      held.flat().map(({ action, resource }) => [`${action}:${resource}`, { action, resource }]),
    );
    const rows = [...named.values()]
      .filter(({ resource }) => overlaps(resource, flags.resource ?? '*'))
      .sort(byResource)
      .map((target) => ({
        permission: `${target.action}:${target.resource}`,
        cells: held.map((list) => cellFor(list, target)),
      }));

    const roles = stored.map(({ name, organizationId }) => ({ name, organizationId }));
    const header = ['', ...roles.map(({ name, organizationId }) => name + inOrganization(organizationId))];
    const body = rows.map(({ permission, cells }) => [
      permission,
      ...cells.map((cell) => (cell === 'none' ? '-' : cell)),
    ]);
    const lines = (): string[] =>
      roles.length === 0 ? ['No roles.'] : [...table([header, ...body]), '', LEGEND];
    return { report: { json: { roles, rows }, lines } };
  },
};
