// The options of `initAuthz` that change decisions. They come from the config file, and flags override them.
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { ISOLATION_LEVELS, MODES, type IsolationLevel } from '../../common/modes.js';
import { isValidationError, ValidationError } from '../../common/errors.js';
import { writtenInstant } from '../../core/documents.js';
import type { AbacMode } from '../../common/types/checks.js';
import type { AuthzConfig, ConditionTransformer } from '../../common/types/config.js';
import { collect, type GlobalFlags } from './command.js';
import { parseValue, splitPair } from './values.js';

export interface PlaceholderFlags extends GlobalFlags {
  placeholder?: string[];
  transformers?: string;
}

export interface DecisionFlags extends PlaceholderFlags {
  mode?: AbacMode;
  isolation?: IsolationLevel;
  allowCrossOrganization?: boolean;
  publicRole?: string;
  strictDenies?: boolean;
  policiesOverrideDeny?: boolean;
  timeZone?: string;
  now?: Date;
}

export function dateArgument(text: string): Date {
  try {
    return writtenInstant(text);
  } catch (error) {
    throw isValidationError(error) ? new InvalidArgumentError(error.message) : error;
  }
}

export const modeOption = (): Option =>
  new Option(
    '--mode <mode>',
    'how policies and permissions combine (default: fallback; with a schema, combined)',
  ).choices(MODES);

export const withPlaceholderOptions = (command: Command): Command =>
  command
    .option('--placeholder <NAME[=value]>', 'declare a custom $NAME of conditions; repeatable', collect)
    .option('--transformers <module>', 'run this module, which exports conditionTransformers');

export const withDecisionOptions = (command: Command): Command =>
  withPlaceholderOptions(command.optionsGroup("The app's settings:"))
    .addOption(modeOption())
    .addOption(
      new Option('--isolation <level>', 'tenant isolation (default: strict)').choices(ISOLATION_LEVELS),
    )
    .option('--allow-cross-organization', "allow checks on another organization's resource")
    .option('--public-role <role>', 'the role of callers who are not signed in')
    .option('--strict-denies', 'a deny also applies when an attribute it needs is absent')
    .option('--policies-override-deny', 'an allow policy may overrule a deny permission')
    .option('--time-zone <zone>', 'the IANA zone of context.hour')
    .option('--now <date>', 'fix the clock, such as 2030-01-15T10:00:00Z', dateArgument);

/** Without a value it fails when it is read, so that its rule errs towards denying. */
export const constantPlaceholder = (name: string, value: unknown): ConditionTransformer => ({
  key: name.replace(/^\$/, ''),
  transform() {
    if (value === undefined) throw new ValidationError(`Give it a value with --placeholder ${name}=VALUE.`);
    return value;
  },
});

async function importTransformers(file: string): Promise<ConditionTransformer[]> {
  type Exports = { conditionTransformers?: unknown; default?: Exports };
  const exported = (await import(pathToFileURL(path.resolve(file)).href).catch((cause: Error) => {
    throw new ValidationError(`Cannot load ${file}: ${cause.message}`, [], { cause });
  })) as Exports;
  const list = exported.conditionTransformers ?? exported.default?.conditionTransformers ?? exported.default;
  if (Array.isArray(list)) return list as ConditionTransformer[];
  throw new ValidationError(`${file} must export the array conditionTransformers.`);
}

/** A command names its own store, shows what the rules decide, and leaves no trace of its checks. */
const APP_ONLY = ['db', 'enforce', 'audit', 'sharedCache'];

export const without = (config: AuthzConfig, keys: readonly string[]): AuthzConfig =>
  Object.fromEntries(Object.entries(config).filter(([key]) => !keys.includes(key)));

/** The flags' settings, on top of `own`, on top of the config file's. */
export async function configFrom(flags: DecisionFlags, own: AuthzConfig = {}): Promise<AuthzConfig> {
  const app = without(flags.app ?? {}, APP_ONLY);
  const base = { ...app, ...own, multiTenancy: { ...app.multiTenancy, ...own.multiTenancy } };
  const transformers = [
    ...(app.conditionTransformers ?? []),
    ...(own.conditionTransformers ?? []),
    ...(flags.transformers === undefined ? [] : await importTransformers(flags.transformers)),
    ...(flags.placeholder ?? []).map((text) => {
      const [name, value] = splitPair(text);
      return constantPlaceholder(name, value === undefined ? undefined : parseValue(value, '--placeholder'));
    }),
  ];
  const { now } = flags;
  return {
    ...base,
    abacMode: flags.mode ?? base.abacMode,
    multiTenancy: {
      ...base.multiTenancy,
      isolationLevel: flags.isolation ?? base.multiTenancy?.isolationLevel,
      allowCrossOrganization: flags.allowCrossOrganization ?? base.multiTenancy?.allowCrossOrganization,
    },
    publicRole: flags.publicRole ?? base.publicRole,
    strictDenies: flags.strictDenies ?? base.strictDenies,
    policiesOverrideDeny: flags.policiesOverrideDeny ?? base.policiesOverrideDeny,
    timeZone: flags.timeZone ?? base.timeZone,
    clock: now ? () => now.getTime() : base.clock,
    conditionTransformers: [...new Map(transformers.map((one) => [one?.key, one])).values()],
  };
}
