import type { Command } from 'commander';
import type { AuthzConfig } from '../../common/types/config.js';
import { print, printJson } from './output.js';

export const EXIT = { success: 0, refused: 1, error: 2 } as const;

export interface GlobalFlags {
  db?: string;
  json?: boolean;
  /** False for `--no-config`. */
  config?: string | false;
  /** What the config file exports, if there is one. */
  app?: AuthzConfig | undefined;
}

/** What a command found, for both kinds of reader. */
export interface Outcome {
  exitCode?: number;
  /** Left out by a command that has written its own output. */
  report?: { json: unknown; lines(): Iterable<string> };
}

export interface CommandSpec<Flags extends GlobalFlags = GlobalFlags> {
  /** Names the command and declares its arguments and options. */
  define(command: Command): Command;
  run(args: readonly string[], flags: Flags): Promise<Outcome>;
}

/** Prints the outcome and returns the exit code. */
export function finish({ report, exitCode = EXIT.success }: Outcome, flags: GlobalFlags): number {
  if (report && flags.json) printJson(report.json);
  else if (report) print(report.lines());
  return exitCode;
}

/** For an option that may be repeated. */
export const collect = (value: string, earlier: readonly string[] = []): string[] => [...earlier, value];
