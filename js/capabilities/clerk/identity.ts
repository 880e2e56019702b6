import { assert, isPromise } from '../pbac/assert.js';

/** The members that Gatewright reads of Clerk's `auth()`, `getAuth()` and `useAuth()` results. */
export interface ClerkAuth {
  tokenType?: string | null | undefined;
  sessionStatus?: string | null | undefined;
  sessionClaims?: object | null | undefined;
  userId?: string | null | undefined;
  orgId?: string | null | undefined;
  orgRole?: string | null | undefined;
  orgSlug?: string | null | undefined;
  orgPermissions?: readonly string[] | null | undefined;
}

export interface Identity {
  userId: string | null;
  orgId: string | null;
  orgRole: string | null;
}

/**
 * Only a finished session identifies a user. A pending one still has a task open, such as setting up
 * a second factor, and an API key or OAuth token names its owner without having all of their rights.
 */
export function identityOf(auth: ClerkAuth | null | undefined): Identity {
  assert(!isPromise(auth), "Await Clerk's auth() first.");
  const isSession = auth?.tokenType === undefined || auth.tokenType === 'session_token';
  if (!auth?.userId || !isSession || auth.sessionStatus === 'pending') {
    return { userId: null, orgId: null, orgRole: null };
  }
  return { userId: auth.userId, orgId: auth.orgId || null, orgRole: (auth.orgId && auth.orgRole) || null };
}
