import { defaultMode } from '../../../common/modes.js';
import { findWarnings } from '../../../core/documents.js';
import { formatPlace } from '../../policy-file/faults.js';
import { EXIT, type CommandSpec } from '../command.js';
import { withRules } from '../load.js';
import { forFlags } from '../meaning.js';
import { count } from '../output.js';
import {
  configFrom,
  dateArgument,
  modeOption,
  withPlaceholderOptions,
  type DecisionFlags,
} from '../settings.js';

export const lint: CommandSpec<DecisionFlags & { strict?: boolean }> = {
  define: (command) =>
    withPlaceholderOptions(
      command
        .name('lint')
        .description('warn of rules that do not do what they seem to')
        .argument('[file]', 'a policy file (default: the database)')
        .option('--strict', 'exit with 1 if there is a warning')
        .addOption(modeOption())
        .option('--now <date>', 'the moment against which expiry is judged', dateArgument),
    ),

  async run([file], flags) {
    const { now = new Date() } = flags;
    const config = await configFrom(flags);
    const mode = config.abacMode ?? defaultMode(config.schema !== undefined);
    const warnings = await withRules({ ...flags, file }, config, async (authz, reading) => {
      const document = reading?.value ?? (await authz.export());
      return findWarnings(document, config, mode, now).map(({ code, message, path }) => ({
        code,
        message: forFlags(message),
        path,
        place: reading?.locate(path),
      }));
    });
    warnings.sort((a, b) => (a.place?.line ?? 0) - (b.place?.line ?? 0));

    const lines = (): string[] => [
      ...warnings.map(
        ({ place, code, message }) =>
          `${place ? `${formatPlace(place)}: ` : ''}warning: ${message} [${code}]`,
      ),
      warnings.length > 0 ? `${count(warnings.length, 'warning')}.` : 'No warnings.',
    ];
    return {
      exitCode: flags.strict && warnings.length > 0 ? EXIT.refused : EXIT.success,
      report: {
        json: { warnings: warnings.map(({ place, ...warning }) => ({ ...place, ...warning })) },
        lines,
      },
    };
  },
};
