// What an invalidation covers in the shared cache. Each scope has a random token there, and an entry counts only
// while its scopes have the tokens that they had before its load began. So to invalidate is to replace a token.
import { randomUUID } from 'node:crypto';
import type { SharedCacheConnection } from '../../../common/types/shared-cache.js';
import type { AdapterQuestion } from '../adapter.js';
import type { Stale } from '../client.js';

/** src/cache/bus.rs reads these out of a notice. */
export type Scope = 'users' | 'policies' | `user:${string}`;

export const EVERY_SCOPE: readonly Scope[] = ['users', 'policies'];
/** For the keys that everybody needs. Losing one costs a flush and nothing else. */
export const LONG_LIFE = 30 * 86_400_000;

/** JSON keeps any two lists of names apart. The version keeps formats apart. */
export const keyOf = (...names: (string | null)[]): string => `v1:${JSON.stringify(names)}`;
export const tokenKey = (scope: Scope): string => keyOf('token', scope);
export const newToken = (): string => randomUUID();

export const isToken = (value: unknown): value is string =>
  typeof value === 'string' && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(value);

export function scopesOfQuestion(question: AdapterQuestion): Scope[] {
  return 'target' in question ? ['policies'] : ['users', `user:${question.userId}`];
}

/** An adapter does not say who holds a role, so a role's change covers all users. */
export function scopesOfStale(stale: Stale): readonly Scope[] {
  if (stale.kind === 'user' || stale.kind === 'userAndRoles') return [`user:${stale.id}`];
  if (stale.kind === 'everything') return EVERY_SCOPE;
  return [stale.kind === 'policies' || stale.kind === 'policiesOf' ? 'policies' : 'users'];
}

/** `userLife` is how long a user's token is worth keeping. */
export async function replaceToken(
  connection: SharedCacheConnection,
  scope: Scope,
  userLife: number,
): Promise<string> {
  const token = newToken();
  await connection.set(tokenKey(scope), token, EVERY_SCOPE.includes(scope) ? LONG_LIFE : userLife);
  return token;
}
