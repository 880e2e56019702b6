import { PermissionDeniedError, UnauthenticatedError, ValidationError } from '../../common/errors.js';
import type { MaybeSession } from '../../common/types/checks.js';
import { type AnyCheck, readPermissionArguments, readRoles } from './arguments.js';
import { assertOptions } from '../../common/input.js';
import { compute } from './request.js';
import type {
  GuardHost,
  GuardUser,
  RequirePermissionOptions,
  RequireRoleOptions,
} from '../../common/types/guards.js';
import { signedInUser } from '../../common/session.js';

async function sessionFor(host: GuardHost, options: { session?: MaybeSession }): Promise<MaybeSession> {
  if ('session' in options) return options.session;
  if (!host.auth) {
    throw new ValidationError(
      'A guard needs a session: give `auth` to initAuthz, or `session` to the guard.',
    );
  }
  return host.auth();
}

const hasLookup = ({ resource, organizationId, fields, context }: AnyCheck): boolean =>
  [resource, organizationId, fields, context].some((value) => typeof value === 'function');

export async function requirePermission(host: GuardHost, ...args: unknown[]): Promise<GuardUser | null> {
  const request = readPermissionArguments<AnyCheck & RequirePermissionOptions<boolean>>(args, [
    'session',
    'allowAnonymous',
  ]);
  const session = await sessionFor(host, request);
  const user = signedInUser(session);
  if (!user && request.allowAnonymous !== true) throw new UnauthenticatedError();
  // The app's lookups must not run, and so reveal what exists, for a caller who cannot pass.
  if (!user && host.enforce && host.hasPublicRole === false && hasLookup(request))
    throw new UnauthenticatedError();

  const resource = await compute(request.resource, []);
  if (resource == null) {
    if (!host.enforce) return user;
    if (!user) throw new UnauthenticatedError();
    throw new PermissionDeniedError({
      userId: user.id,
      permission: request.action,
      suggestion: 'The resource function found no record.',
    });
  }
  const organizationId = await compute(request.organizationId, []);
  const fields = await compute(request.fields, []);
  const context = await compute(request.context, []);

  let check = host.checks.can(session).do(request.action).on(resource);
  if (organizationId != null) check = check.inOrganization(organizationId);
  if (fields !== undefined) check = check.withFields(fields);
  if (context != null) check = check.withContext(context);
  if (request.abacMode !== undefined) check = check.withMode(request.abacMode);
  await check.allow();
  return user;
}

export async function requireRole(
  host: GuardHost,
  role: string | readonly string[],
  options: RequireRoleOptions = {},
): Promise<GuardUser> {
  const roles = readRoles('requireRole', role);
  assertOptions('requireRole', options, ['session', 'organizationId']);
  const session = await sessionFor(host, options);
  const user = signedInUser(session);
  if (!user) throw new UnauthenticatedError();
  if (!host.enforce) return user;

  const organizationId = await compute(options.organizationId, []);
  for (const name of roles) {
    if (await host.checks.hasRole(session, name, organizationId)) return user;
  }
  throw new PermissionDeniedError({
    userId: user.id,
    permission: `role:${roles.join('|')}`,
    suggestion: `Assign the role ${roles.map((name) => JSON.stringify(name)).join(' or ')}.`,
  });
}
