// Better Auth is met by its shape, so this entry imports nothing of it.
import { ValidationError } from '../common/errors.js';
import { assertOptions, flagOf, isObject, nameOf, oneOf, optionsOf } from '../common/input.js';
import type { Sources } from '../common/types/sources.js';

type HeaderList = Headers | Readonly<Record<string, string | string[] | undefined>>;

/** Headers, a request of any framework, Hono's context, SvelteKit's event, or a tRPC context with `req`. */
export type RequestSource =
  | Headers
  | { readonly headers: HeaderList }
  | { readonly request: { readonly headers: HeaderList } }
  | { readonly req: { readonly headers: HeaderList } | { readonly raw: Request } };

/** The members that are read of the result of `betterAuth()`. */
export interface BetterAuthInstance {
  api: { getSession(context: { headers: Headers }): Promise<unknown> };
  $Infer: { Session: { user: { id: string } } };
}

export interface BetterAuthSession<Session> {
  /** For a guard's `session` option. */
  session(source: RequestSource): Promise<Session | null>;
  /** For a guard's `organizationId` option: the session's active organization. */
  organizationId(source: RequestSource): Promise<string | null>;
}

interface AnySource {
  headers?: HeaderList;
  request?: AnySource;
  req?: AnySource;
  raw?: AnySource;
}

const isHeaders = (value: unknown): value is Headers =>
  isObject(value) && typeof value.getSetCookie === 'function';

function headersOf(source: AnySource | undefined): Headers {
  if (isHeaders(source)) return source;
  const { headers, request, req } = source ?? {};
  const given = headers ?? request?.headers ?? req?.headers ?? req?.raw?.headers;
  if (!isObject(given)) throw new ValidationError("Better Auth's session needs a request, or its headers.");
  if (isHeaders(given)) return given;
  // HTTP/2 lists its pseudo-headers with the others, and `Headers` refuses their names.
  const named = Object.entries(given).filter(([name]) => !name.startsWith(':'));
  return new Headers(
    named.flatMap(([name, value]) => [value ?? []].flat().map((one): [string, string] => [name, one])),
  );
}

export function createBetterAuthSession<Auth extends BetterAuthInstance>(
  auth: Auth,
): BetterAuthSession<Auth['$Infer']['Session']> {
  if (typeof auth?.api?.getSession !== 'function')
    throw new ValidationError('createBetterAuthSession takes the result of betterAuth().');
  type Found = Auth['$Infer']['Session'] & { session: { activeOrganizationId?: string | null } };
  const session = async (source: RequestSource): Promise<Found | null> =>
    (await auth.api.getSession({ headers: headersOf(source as AnySource) })) as Found | null;
  return {
    session,
    organizationId: async (source) => (await session(source))?.session.activeOrganizationId ?? null,
  };
}

type Names<Key extends string> = Partial<Record<'table' | Key, string | undefined>>;

export interface BetterAuthSourcesOptions {
  /** Also reads each team's members, as `team:<id>#member`. The schema must declare that relation. */
  teams?: boolean | undefined;
  /** How tables and columns are spelt. Default: `'camelCase'`. Better Auth's Drizzle schema is in `'snake_case'`. */
  casing?: 'camelCase' | 'snake_case' | undefined;
  /** The names in the database, where the app has changed them. */
  member?: Names<'userId' | 'organizationId' | 'role'> | undefined;
  teamMember?: Names<'teamId' | 'userId'> | undefined;
}

/** The tables of the organization plugin, for `initAuthz({ sources })`. */
export function betterAuthSources(options: BetterAuthSourcesOptions = {}): {
  [Kind in keyof Sources]-?: NonNullable<Sources[Kind]>;
} {
  const where = 'betterAuthSources';
  assertOptions(where, options, ['teams', 'casing', 'member', 'teamMember']);
  const casing = oneOf(`${where}: casing`, options.casing, ['camelCase', 'snake_case'], 'camelCase');
  const spell = (name: string): string =>
    casing === 'camelCase' ? name : name.replace(/[A-Z]/g, '_$&').toLowerCase();

  function namesOf<Key extends string>(
    model: 'member' | 'teamMember',
    columns: Key[],
  ): Record<'table' | Key, string> {
    const keys = ['table', ...columns];
    const given = optionsOf(`${where}: ${model}`, options[model], keys);
    const nameFor = (key: string): string =>
      nameOf(`${where}: ${model}.${key}`, given[key] ?? spell(key === 'table' ? model : key));
    return Object.fromEntries(keys.map((key) => [key, nameFor(key)])) as Record<'table' | Key, string>;
  }

  const assignments = [{ ...namesOf('member', ['userId', 'organizationId', 'role']), separator: ',' }];
  const { table, teamId, userId } = namesOf('teamMember', ['teamId', 'userId']);
  if (!flagOf(`${where}: teams`, options.teams, false)) return { assignments, relationships: [] };
  // The row names no organization. What is shared with the team does, and the team's id is unique.
  return {
    assignments,
    relationships: [
      { table, object: ['team', teamId], relation: 'member', subject: ['user', userId], everywhere: true },
    ],
  };
}
