import { Command, CommanderError } from 'commander';
import { messageOf } from '../../common/addon.js';
import { isAuthzError } from '../../common/errors.js';
import { withoutPasswords } from '../../common/passwords.js';
import { formatFault, PolicyFileError } from '../policy-file/faults.js';
import { EXIT, finish, type CommandSpec, type GlobalFlags } from './command.js';
import { apply } from './commands/apply.js';
import { audit } from './commands/audit.js';
import { check, explain } from './commands/check.js';
import { doctor } from './commands/doctor.js';
import { exportCommand } from './commands/export.js';
import { init } from './commands/init.js';
import { lint } from './commands/lint.js';
import { matrix } from './commands/matrix.js';
import { migrate } from './commands/migrate.js';
import { list, who } from './commands/reach.js';
import { studio } from './commands/studio.js';
import { test } from './commands/test.js';
import { findConfigFile, loadConfigFile } from './config-file.js';
import { count, print, printJson } from './output.js';
import { VERSION } from './version.js';

const COMMANDS: readonly CommandSpec[] = [
  init,
  migrate,
  doctor,
  apply,
  exportCommand,
  check,
  explain,
  who,
  list,
  matrix,
  audit,
  test,
  lint,
  studio,
];

function describeError(error: unknown): { code: string; message: string } {
  if (error instanceof CommanderError) {
    const message =
      error.code === 'commander.help' ? 'Name a command.' : error.message.replace(/^error: /, '');
    return { code: 'USAGE', message: message.replaceAll('\n', ' ') };
  }
  if (isAuthzError(error)) return { code: error.code, message: error.message };
  return { code: 'INTERNAL', message: messageOf(error) };
}

export function reportError(error: unknown, args: readonly string[]): void {
  const { code, message } = describeError(error);
  const faults = error instanceof PolicyFileError ? error.issues : undefined;
  const summary = faults
    ? `The file has ${count(faults.length, 'error')}. Nothing was changed.`
    : withoutPasswords(message);
  print([...(faults?.map(formatFault) ?? []), `error: ${summary}`], process.stderr);
  // The arguments may be what failed to parse, so the flag is looked for by hand.
  if (args.includes('--json')) printJson({ error: { code, message: summary, faults } });
}

/** Runs one command line and resolves to its exit code. */
export async function main(args: readonly string[]): Promise<number> {
  let exitCode: number = EXIT.success;
  const program = new Command('gatewright')
    .description(
      'Review, test and explain access. Exit codes: 0 success or allowed, 1 denied or failed tests, 2 error.',
    )
    .version(VERSION)
    .option(
      '--db <url>',
      "the database (default: the config's, else DATABASE_URL from the environment or .env)",
    )
    .option('--config <file>', "the app's options (default: gatewright.config.ts, .mjs or .js)")
    .option('--no-config', 'read no config file')
    .option('--json', 'print the result as JSON')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: () => {} })
    .exitOverride();

  for (const spec of COMMANDS) {
    const command = spec.define(new Command().copyInheritedSettings(program));
    program.addCommand(command);
    command.action(async () => {
      const flags = command.optsWithGlobals<GlobalFlags>();
      const file = spec === init || flags.config === false ? undefined : (flags.config ?? findConfigFile());
      if (file !== undefined) flags.app = await loadConfigFile(file);
      exitCode = finish(await spec.run(command.processedArgs as string[], flags), flags);
    });
  }

  try {
    await program.parseAsync(args[0] === 'help' ? [...args.slice(1), '--help'] : args, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode === 0) return EXIT.success;
    reportError(error, args);
    return EXIT.error;
  }
}
