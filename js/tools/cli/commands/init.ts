import fs from 'node:fs';
import path from 'node:path';
import { ConflictError, ValidationError } from '../../../common/errors.js';
import type { CommandSpec } from '../command.js';
import { CONFIG_FILES } from '../config-file.js';
import { fileError } from '../output.js';

export const DEFAULT_FILE = 'gatewright.yaml';

const starter = (schema: string): string => `# yaml-language-server: $schema=${schema}
#
# Who may do what. "gatewright apply" makes the database match this file;
# add --dry-run to see the differences first, and --prune to delete what the file does not list.

roles:
  # A permission is action:resource. A ! in front makes it a deny, which beats every allow.
  # Put quotes round one that starts with * or !, or YAML reads it as something else.
  - name: admin
    description: May do everything
    system: true # cannot be deleted
    permissions:
      - '*:*'

  # Decides for callers who are not signed in, given initAuthz({ publicRole: 'public' }).
  - name: public
    description: Callers who are not signed in
    system: true
    permissions: []

  # - name: editor
  #   parentRoles: [public]
  #   permissions:
  #     - read:post
  #     - { action: update, resource: post, scope: own }
  #     - '!delete:post'

assignments:
  # - { userId: alice, role: admin }
  # - { userId: bob, role: editor, organizationId: acme, expiresAt: 2035-12-31T18:00:00Z }

policies:
  # Conditions are JSON Logic over user, resource, action and context.
  # - name: owners-read-drafts
  #   effect: allow
  #   actions: [read]
  #   resources: [draft]
  #   conditions: { '===': [{ var: user.id }, { var: resource.ownerId }] }
`;

const STARTER_CONFIG = `// Give this to initAuthz in the app. The command line reads it too, and so answers as the app does.
import type { AuthzConfig } from 'gatewright';
// import { defineSchema } from 'gatewright/schema';

export default {
  db: process.env.DATABASE_URL,

  // With a schema, misspelt names are refused, values are converted, and tenants are kept apart.
  // schema: defineSchema({
  //   resources: {
  //     post: {
  //       actions: ['read', 'update', 'delete'],
  //       attributes: { ownerId: 'string', status: ['draft', 'published'] },
  //     },
  //   },
  // }),
} satisfies AuthzConfig;
`;

function create(file: string, content: string): void {
  try {
    fs.writeFileSync(file, content, { flag: 'wx' });
  } catch (error) {
    const exists = (error as NodeJS.ErrnoException).code === 'EEXIST';
    throw exists
      ? new ConflictError(`${file} already exists, and is left as it is.`)
      : fileError(file, error);
  }
}

/** As the project sees it, and not this module's real path, which a package manager may change. */
function schemaPathFrom(file: string): string {
  const schema = path.resolve('node_modules/gatewright/policy.schema.json');
  return path.relative(path.dirname(file), schema).replaceAll(path.sep, '/');
}

export const init: CommandSpec = {
  define: (command) =>
    command
      .name('init')
      .description('write a starter policy file and a config file')
      .argument('[file]', 'where to write it', DEFAULT_FILE),

  async run([file = DEFAULT_FILE], flags) {
    if (/\.jsonc?$/i.test(file))
      throw new ValidationError('The starter file is YAML. Give it a name that ends in .yaml.');
    create(file, starter(schemaPathFrom(file)));
    const hasConfig = flags.config !== undefined || CONFIG_FILES.some((name) => fs.existsSync(name));
    const config = hasConfig ? null : CONFIG_FILES[0];
    if (config !== null) create(config, STARTER_CONFIG);
    const written = config === null ? `${file}. Edit it` : `${file} and ${config}. Edit them`;
    return {
      report: {
        json: { file, config },
        lines: () => [`Wrote ${written}, then run: gatewright apply ${file}`],
      },
    };
  },
};
