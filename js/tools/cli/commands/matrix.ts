import { matrixRows } from '../../../core/documents.js';
import type { CommandSpec } from '../command.js';
import { inOrganization } from '../describe.js';
import { withRules } from '../load.js';
import { table } from '../output.js';
import { configFrom, withPlaceholderOptions, type PlaceholderFlags } from '../settings.js';

const LEGEND =
  'yes: granted. some: only some rows, fields or names. deny: refused outright. -: not granted. Inherited permissions count; policies do not.';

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
    const rows = matrixRows({ roles: stored }, flags.resource ?? '*').map(({ action, resource, cells }) => ({
      permission: `${action}:${resource}`,
      cells,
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
