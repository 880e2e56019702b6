import { type ClerkAuth, identityOf } from './identity.js';

export interface ClerkUser {
  id: string;
  orgId: string | undefined;
  orgRole: string | undefined;
  orgSlug: string | undefined;
  orgPermissions: readonly string[] | undefined;
  claims: object | undefined;
}

export interface ClerkSession {
  session: { user: ClerkUser } | null;
  organizationId: string | undefined;
}

/** The `session` and `organizationId` of a check, to spread into its request. */
export function sessionFromClerk(auth: ClerkAuth | null | undefined): ClerkSession {
  const { userId, orgId, orgRole } = identityOf(auth);
  if (userId === null) return { session: null, organizationId: undefined };
  // Absent and not null, because a comparison with an absent attribute never grants.
  const user: ClerkUser = {
    id: userId,
    orgId: orgId ?? undefined,
    orgRole: orgRole ?? undefined,
    orgSlug: auth?.orgSlug ?? undefined,
    orgPermissions: auth?.orgPermissions ?? undefined,
    claims: auth?.sessionClaims ?? undefined,
  };
  return { session: { user }, organizationId: user.orgId };
}
