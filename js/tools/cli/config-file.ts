// The app's config file, which default-exports the options that it gives to `initAuthz`.
import fs from 'node:fs';
import path from 'node:path';
import { messageOf } from '../../common/addon.js';
import { ValidationError } from '../../common/errors.js';
import { isObject } from '../../common/input.js';
import type { AuthzConfig } from '../../common/types/config.js';
import { dotEnv } from './database.js';

export const CONFIG_FILES = [
  'gatewright.config.ts',
  'gatewright.config.mjs',
  'gatewright.config.js',
] as const;

/** The one in the current folder, if there is one. */
export function findConfigFile(): string | undefined {
  const [file, other] = CONFIG_FILES.filter((name) => fs.existsSync(name));
  if (other !== undefined)
    throw new ValidationError(`There is both ${file} and ${other}. Keep one, or pass --config.`);
  return file;
}

/** Runs the file, after adding the variables of `.env` to the environment as frameworks do. */
export async function loadConfigFile(file: string): Promise<AuthzConfig> {
  for (const [name, value] of Object.entries(dotEnv()))
    if (!value?.includes('${')) process.env[name] ??= value;
  const absolute = path.resolve(file);
  const tsconfig = path.join(path.dirname(absolute), 'tsconfig.json');
  let exported: unknown;
  try {
    // Node 20 cannot strip types, and no Node follows an import that lacks its extension or uses a path alias.
    const { createJiti } = await import('jiti');
    const tsconfigPaths = fs.existsSync(tsconfig) && tsconfig;
    exported = await createJiti(absolute, { fsCache: false, tsconfigPaths }).import(absolute, {
      default: true,
    });
  } catch (cause) {
    throw new ValidationError(`Cannot load ${file}: ${messageOf(cause).split('\nRequire stack')[0]}`, [], {
      cause,
    });
  }
  // Without a default export, the module itself comes back.
  const isModule = isObject(exported) && (exported.__esModule === true || Symbol.toStringTag in exported);
  if (!isObject(exported) || isModule || 'authorize' in exported)
    throw new ValidationError(`${file} must default-export the options of initAuthz, as an object.`);
  return exported;
}
