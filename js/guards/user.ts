import { userIdOf, userOf } from '../core/checks/question.js';
import type { MaybeSession } from '../types/checks.js';
import type { GuardUser } from './types.js';

/** The user whom a check would see, with a text id, or null. */
export function signedInUser(session: MaybeSession): GuardUser | null {
  const user = userOf(session) as Partial<GuardUser> | undefined;
  const id = user && userIdOf(user);
  if (id == null) return null;
  return user?.id === id ? (user as GuardUser) : withId(user as object, id);
}

/** A copy that keeps a class's getters and methods, which run on the original for the sake of its private fields. */
function withId(user: object, id: string): GuardUser {
  const copy: GuardUser = { ...user, id };
  const prototype = Object.getPrototypeOf(user) as object | null;
  if (prototype === null || prototype === Object.prototype) return copy;
  return new Proxy(Object.setPrototypeOf(copy, prototype) as GuardUser, {
    get(_, key) {
      if (Object.hasOwn(copy, key)) return Reflect.get(copy, key);
      const member: unknown = Reflect.get(user, key);
      return typeof member === 'function' && key !== 'constructor' ? member.bind(user) : member;
    },
  });
}
