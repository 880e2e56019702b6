import { Option } from 'commander';
import { isAuthzError, ValidationError } from '../../../common/errors.js';
import { isTooLargeToRead } from '../../policy-file/syntax.js';
import { stringifyPolicyFile } from '../../policy-file/write.js';
import type { Authz } from '../../../common/types/authz.js';
import type { AuthzConfig } from '../../../common/types/config.js';
import type { CommandSpec, GlobalFlags } from '../command.js';
import { existingDatabaseUrl, withAuthz } from '../database.js';
import { inMemory } from '../load.js';
import { note, printChunks, writeFile } from '../output.js';
import { configFrom } from '../settings.js';

/** Plain SQL can store what the API refuses, and a restore is a bad time to learn of it. */
async function warnIfRefused(document: Parameters<Authz['apply']>[0], config: AuthzConfig): Promise<void> {
  try {
    await withAuthz(inMemory(config), (authz) => authz.apply(document, { dryRun: true }));
  } catch (error) {
    if (!isAuthzError(error)) throw error;
    note(`warning: "gatewright apply" will refuse this file as it stands. ${error.message}`);
  }
}

export const exportCommand: CommandSpec<GlobalFlags & { output?: string; format?: 'yaml' | 'json' }> = {
  define: (command) =>
    command
      .name('export')
      .description('write the database as a policy file')
      .argument('[file]', 'the same as --output')
      .option('-o, --output <file>', 'replace this file (default: standard output)')
      .addOption(
        new Option('--format <format>', "default: by the file's name, else yaml").choices(['yaml', 'json']),
      ),

  async run([named], flags) {
    const document = await withAuthz({ db: await existingDatabaseUrl(flags) }, (authz) => authz.export());
    const file = named ?? flags.output;
    const isJson = file === undefined ? flags.json : /\.jsonc?$/i.test(file);
    if (isJson && flags.format === 'yaml')
      throw new ValidationError('--format yaml contradicts --json, or the name of the file.');
    const text = stringifyPolicyFile(document, isJson ? 'json' : flags.format);
    if (isTooLargeToRead(text))
      note('warning: this is too large for "gatewright apply". Split it, or use authz.apply().');
    await warnIfRefused(document, await configFrom(flags));
    if (file === undefined) {
      await printChunks([text]);
      return {};
    }
    await writeFile(file, [text]);
    return { report: { json: { file }, lines: () => [`Wrote ${file}.`] } };
  },
};
