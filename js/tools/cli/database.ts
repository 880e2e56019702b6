import fs from 'node:fs';
import { unescape } from 'node:querystring';
import { parseEnv } from 'node:util';
import { ValidationError } from '../../common/errors.js';
import { decode, readBytes } from '../policy-file/decode.js';
import type { Authz } from '../../common/types/authz.js';
import type { AuthzConfig } from '../../common/types/config.js';
import type { GlobalFlags } from './command.js';

export const IN_MEMORY = 'sqlite::memory:';

export function dotEnv(): NodeJS.Dict<string> {
  // A Python environment is often a folder of this name.
  if (fs.statSync('.env', { throwIfNoEntry: false })?.isDirectory() ?? true) return {};
  return parseEnv(decode(readBytes('.env'), '.env').text) as NodeJS.Dict<string>;
}

function urlInDotEnv(): string | undefined {
  const { DATABASE_URL } = dotEnv();
  if (DATABASE_URL?.includes('${')) {
    throw new ValidationError(
      'DATABASE_URL in .env refers to other variables, which are not expanded. Pass --db.',
    );
  }
  return DATABASE_URL;
}

export function databaseUrl({ db, app = {} }: GlobalFlags): string {
  // `--db "$UNSET"` must not fall through to another database.
  if (db === '') throw new ValidationError('--db is empty. Is a variable not set?');
  if (db === undefined && 'db' in app && !app.db)
    throw new ValidationError(
      'No database: db in the config file is empty. Set its variable, or pass --db URL.',
    );
  const url =
    db ?? (typeof app.db === 'string' ? app.db : undefined) ?? (process.env.DATABASE_URL || urlInDotEnv());
  if (!url)
    throw new ValidationError(
      'No database: pass --db URL, or set DATABASE_URL in the environment or in .env.',
    );
  return url;
}

/** The path of the SQLite file that connecting to `url` would create, or add its tables to. */
export async function unmadeSqliteFile(url: string): Promise<string | undefined> {
  const [, written, query = ''] = /^(?:sqlite|file):(?:\/\/)*([^?]+)\??(.*)/s.exec(url) ?? [];
  if (written === undefined || written === ':memory:' || query.split('&').includes('mode=memory'))
    return undefined;
  const path = unescape(written);
  if (!fs.existsSync(path)) return path;
  const { store } = await withAuthz({ db: `sqlite:${written}?mode=ro` }, (authz) => authz.healthCheck());
  return store.error?.includes('readonly') ? path : undefined;
}

/** For commands that only read: a mistyped path must not become an empty database that denies everything. */
export async function existingDatabaseUrl(flags: GlobalFlags): Promise<string> {
  const url = databaseUrl(flags);
  const unmade = await unmadeSqliteFile(url);
  if (!unmade) return url;
  const what = fs.existsSync(unmade)
    ? `${unmade} lacks Gatewright's tables`
    : `There is no SQLite database at ${unmade}`;
  throw new ValidationError(`${what}. Check the path, or run "gatewright migrate".`);
}

export async function withAuthz<T>(config: AuthzConfig, work: (authz: Authz) => Promise<T>): Promise<T> {
  // Loaded late, so that --help, init and doctor work where the addon does not.
  const { initAuthz } = await import('../../core/init.js');
  const authz = initAuthz(config);
  try {
    return await work(authz);
  } finally {
    await authz.close();
  }
}
