import { Option } from 'commander';
import { stringifyPolicyFile } from '../../policy-file/write.js';
import type { CommandSpec, GlobalFlags } from '../command.js';
import { existingDatabaseUrl, withAuthz } from '../database.js';
import { printChunks, writeFile } from '../output.js';

export const exportCommand: CommandSpec<GlobalFlags & { output?: string; format?: 'yaml' | 'json' }> = {
  define: (command) =>
    command
      .name('export')
      .description('write the database as a policy file')
      .option('-o, --output <file>', 'replace this file (default: standard output)')
      .addOption(
        new Option('--format <format>', "default: by the file's name, else yaml").choices(['yaml', 'json']),
      ),

  async run(_, flags) {
    const document = await withAuthz({ db: existingDatabaseUrl(flags) }, (authz) => authz.export());
    const { output: file } = flags;
    if (file === undefined) {
      await printChunks([stringifyPolicyFile(document, flags.json ? 'json' : flags.format)]);
      return {};
    }
    await writeFile(file, [
      stringifyPolicyFile(document, flags.format ?? (/\.jsonc?$/i.test(file) ? 'json' : 'yaml')),
    ]);
    return { report: { json: { file }, lines: () => [`Wrote ${file}.`] } };
  },
};
