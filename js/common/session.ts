// Who a session says is signed in.
import { attribute } from './attributes.js';
import { ValidationError } from './errors.js';
import { idText, invalid, isObjectPrototype, type Members } from './input.js';
import type { MaybeSession } from './types/checks.js';
import type { GuardUser } from './types/guards.js';

const INHERITED_BY_ALL = Object.prototype as Members;

export function userOf(session: unknown): object | undefined {
  if (session == null) return undefined;
  if (typeof session !== 'object') throw invalid('session', 'an object with user.id, or null', session);
  const user = INHERITED_BY_ALL.user === undefined ? (session as Members).user : attribute(session, 'user');
  if (typeof user === 'object' && user !== null) return user;
  if (typeof (session as Members).then === 'function')
    throw new ValidationError('session is a promise: await it first.');
  return undefined;
}

export function userIdOf(user: object): string | null {
  const id = INHERITED_BY_ALL.id === undefined ? (user as Members).id : attribute(user, 'id');
  if (typeof id === 'string') return id === '' ? null : id;
  return id == null ? null : idText('session.user.id', id);
}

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
  if (prototype === null || isObjectPrototype(prototype)) return copy;
  return new Proxy(Object.setPrototypeOf(copy, prototype) as GuardUser, {
    get(_, key) {
      if (Object.hasOwn(copy, key)) return Reflect.get(copy, key);
      const member: unknown = Reflect.get(user, key);
      return typeof member === 'function' && key !== 'constructor' ? member.bind(user) : member;
    },
  });
}
