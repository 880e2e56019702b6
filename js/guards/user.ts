import { ValidationError } from '../errors.js';
import type { MaybeSession } from '../types/checks.js';
import type { GuardUser } from './types.js';

/** The signed-in user with a text id, or null. */
export function userOf(session: MaybeSession): GuardUser | null {
  const user = session?.user;
  const id = user?.id;
  if (id == null || id === '') return null;
  if (typeof id === 'string') return user as GuardUser;
  if (typeof id === 'bigint' || Number.isSafeInteger(id)) return { ...user, id: String(id) };
  throw new ValidationError('session.user.id must be a string or an integer.');
}
