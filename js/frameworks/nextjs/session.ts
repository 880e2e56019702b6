import { ValidationError } from '../../common/errors.js';
import { assertFunctions, assertOptions, isObject } from '../../common/input.js';
import { createPrismaAdapter } from '../../stores/prisma/adapter.js';
import type { Checks } from '../../common/types/authz.js';
import type { Id } from '../../common/types/checks.js';
import type { AuthzAdapter } from '../../common/types/config.js';

/** What `createSessionCallback` adds to `session.user`. */
export interface ExtendedSessionUser {
  id: string;
  /** For display. Checks read roles from the store, never from here. */
  roles: string[];
}

type PrismaClientLike = Parameters<typeof createPrismaAdapter>[0];

export type RoleSource =
  Pick<Checks, 'getUserRoles'> | Pick<AuthzAdapter, 'getUserRoleNames'> | PrismaClientLike;

export interface SessionCallbackOptions {
  /** More members to copy to `session.user` from the user's row or the token. The browser can read them. */
  userFields?: readonly string[] | undefined;
  /** Told of a failed lookup, after which the session has no roles. Default: `console.error`. */
  onError?: ((error: unknown) => unknown) | undefined;
}

interface Profile {
  name?: string | null;
  email?: string | null;
  image?: string | null;
}

/** The part of Auth.js's argument that is read: `user` under database sessions, else `token`. */
export interface SessionCallbackParams {
  session: { user?: Profile & { id?: Id }; expires: string | Date };
  token?: { sub?: string } | null;
  user?: { id?: Id } | null;
}

export type SessionCallback = (
  params: SessionCallbackParams,
) => Promise<{ user?: Profile & ExtendedSessionUser; expires: string }>;

type RoleLookup = (userId: string) => Promise<Iterable<string>>;

const PROFILE_FIELDS = ['name', 'email', 'image'];

function roleLookup(source: RoleSource): RoleLookup {
  const has = <T>(method: keyof T & string, value: unknown): value is T =>
    typeof (value as Record<string, unknown> | null | undefined)?.[method] === 'function';

  if (has<Checks>('getUserRoles', source)) {
    return async (userId) => (await source.getUserRoles(userId)).map((role) => role.name);
  }
  if (has<AuthzAdapter>('getUserRoleNames', source)) return async (userId) => source.getUserRoleNames(userId);
  if (typeof source === 'object' && source !== null && 'userRole' in source) {
    return roleLookup(createPrismaAdapter(source));
  }
  throw new ValidationError(
    'createSessionCallback needs the result of initAuthz, an AuthzAdapter, or a Prisma client with a UserRole model.',
  );
}

function checkOptions(options: SessionCallbackOptions): void {
  assertOptions('createSessionCallback', options, ['userFields', 'onError']);
  const { userFields = [], onError } = options;
  if (!Array.isArray(userFields) || userFields.some((field) => typeof field !== 'string')) {
    throw new ValidationError('userFields must be a list of names.');
  }
  assertFunctions('createSessionCallback', { onError });
}

function idText(id: unknown): string | undefined {
  if (typeof id === 'bigint' || Number.isSafeInteger(id)) return String(id);
  return typeof id === 'string' && id !== '' ? id : undefined;
}

function copyFields(from: object | null | undefined, fields: readonly string[]): Record<string, unknown> {
  return Object.fromEntries(Object.entries(from ?? {}).filter(([field]) => fields.includes(field)));
}

function logFailure(error: unknown): void {
  console.error('gatewright: the role lookup failed, so this session lists no roles.', error);
}

/** Auth.js's `session` callback: adds `id` and `roles` to `session.user`, and nothing to the cookie. */
export function createSessionCallback(
  source: RoleSource,
  options: SessionCallbackOptions = {},
): SessionCallback {
  const lookUp = roleLookup(source);
  checkOptions(options);
  const { userFields = [], onError = logFailure } = options;

  // Auth.js signs the user out when this callback throws.
  async function rolesOf(userId: string): Promise<string[]> {
    try {
      return [...new Set(await lookUp(userId))];
    } catch (error) {
      Promise.resolve(error).then(onError).catch(logFailure);
      return [];
    }
  }

  return async ({ session, token, user }) => {
    // Under database sessions Auth.js passes whole rows, with the session token and any password hash,
    // and sends the result to the browser.
    const { user: profile, ...rest } = user ? { user: copyFields(session.user, PROFILE_FIELDS) } : session;
    const expires = isObject(session.expires)
      ? (session.expires as Date).toISOString()
      : (session.expires as string);
    const id = idText(user?.id ?? token?.sub ?? session.user?.id);
    if (id === undefined) return { ...rest, user: undefined, expires };
    const extras = copyFields(user ?? token, userFields);
    return { ...rest, user: { ...profile, ...extras, id, roles: await rolesOf(id) }, expires };
  };
}
