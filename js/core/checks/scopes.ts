// Reads the scopes of a session. The addon matches them.
import { invalid, isText } from '../../common/input.js';
import type { MaybeSession } from '../../common/types/checks.js';
import type { AuthzConfig } from '../../common/types/config.js';
import { addon } from '../addon.js';

type Scopes = AuthzConfig['scopes'];

/** Undefined for a session that is not narrowed. Null is refused, since it could as well mean a key with no scopes. */
export function scopesOf(scopes: Scopes, session: unknown): string[] | undefined {
  const given: unknown = session == null ? undefined : scopes?.(session as NonNullable<MaybeSession>);
  if (given === undefined) return undefined;
  if (Array.isArray(given) && Array.from(given).every(isText)) return given as string[];
  throw invalid('The result of scopes()', 'a list of patterns, or undefined', given);
}

export function isOutOfScope(scopes: Scopes, session: unknown, action: unknown, type: unknown): boolean {
  const patterns = scopesOf(scopes, session);
  return (
    patterns !== undefined && !(isText(action) && isText(type) && addon.isInScope(patterns, action, type))
  );
}
