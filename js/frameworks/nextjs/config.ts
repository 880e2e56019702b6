import { ValidationError } from '../../common/errors.js';

// Next.js matches these against the folder that an import resolves to. Naming the whole package would also
// take the Clerk entries out of the bundle, and they would then run on other copies of React and Clerk than the app.
// The server entries stay out, so each has one copy in the process and `instanceof` holds for their errors.
const SERVER_ENTRIES = 'gatewright/dist/entries/server';

interface BundlerSettings {
  serverExternalPackages?: readonly string[] | undefined;
  transpilePackages?: readonly string[] | undefined;
}

function addSettings(config: unknown): object {
  if (typeof config !== 'object' || config === null || Array.isArray(config)) {
    throw new ValidationError(
      'withGatewright needs a Next.js configuration, or a function that returns one.',
    );
  }
  if ('then' in config) return Promise.resolve(config).then(addSettings);

  const { serverExternalPackages = [], transpilePackages = [] }: BundlerSettings = config;
  if (!Array.isArray(serverExternalPackages) || !Array.isArray(transpilePackages)) {
    throw new ValidationError('serverExternalPackages and transpilePackages must be lists of package names.');
  }
  if (transpilePackages.includes('gatewright')) {
    throw new ValidationError(
      'Remove "gatewright" from transpilePackages: a native addon cannot be bundled.',
    );
  }
  const others = serverExternalPackages.filter((name) => name !== 'gatewright');
  return { ...config, serverExternalPackages: [...new Set([...others, SERVER_ENTRIES])] };
}

/** Keeps the addon out of Next.js's bundles. Takes a configuration, a promise of one, or a function that gives one. */
export function withGatewright<Args extends unknown[], Config extends object>(
  config: (...args: Args) => Config,
): (...args: Args) => Config;
export function withGatewright<Config extends object>(config: Config): Config;
export function withGatewright(): { serverExternalPackages: string[] };
export function withGatewright(config: object = {}): object {
  if (typeof config === 'function') return (...args: unknown[]) => addSettings(config(...args));
  return addSettings(config);
}
