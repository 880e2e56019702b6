import type { ValidationIssue } from '../../../common/errors.js';
import { formatPlace } from '../../policy-file/faults.js';
import { quoted } from '../../policy-file/printable.js';
import type { PolicyDocument } from '../../../common/types/rules.js';
import { findWarnings, type Warning } from '../analysis/warnings.js';
import { EXIT, type CommandSpec } from '../command.js';
import { withRules } from '../load.js';
import { ownIssues, worded } from '../meaning.js';
import { count } from '../output.js';
import {
  configFrom,
  dateArgument,
  modeOption,
  withPlaceholderOptions,
  type DecisionFlags,
} from '../settings.js';

function brokenRules(document: PolicyDocument, issues: readonly ValidationIssue[]): Warning[] {
  return issues.map(worded).map(({ path, message }) => {
    const entry = document[path[0] as keyof PolicyDocument]?.[Number(path[1])];
    const owner = entry && ('name' in entry ? entry.name : String(entry.userId));
    return { code: 'broken-rule', message: `${quoted(owner ?? '')}, at ${message}`, path };
  });
}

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
    const settings = { mode: flags.mode ?? 'fallback', now: flags.now ?? new Date() };
    const config = await configFrom(flags);
    const warnings = await withRules({ ...flags, file }, config, async (authz, reading) => {
      const document = reading?.value ?? (await authz.export());
      // In a file these are errors, and have been reported by now.
      const broken = reading ? [] : brokenRules(document, await ownIssues(document, config));
      const found = [...broken, ...findWarnings(document, settings)];
      return found.map((warning) => ({ ...warning, place: reading?.locate(warning.path) }));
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
