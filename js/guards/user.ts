import { userIdOf, userOf } from '../core/checks/question.js';
import type { MaybeSession } from '../types/checks.js';
import type { GuardUser } from './types.js';

/** The user whom a check would see, with a text id, or null. */
export function signedInUser(session: MaybeSession): GuardUser | null {
  const user = userOf(session) as Partial<GuardUser> | undefined;
  const id = user && userIdOf(user);
  if (id == null) return null;
  return user?.id === id ? (user as GuardUser) : { ...user, id };
}
