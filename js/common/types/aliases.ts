// The names that authjs-authorization has for our types, so that its users change only the import path.
import type { Authz } from './authz.js';
import type { AbacMode, CheckRequest, Decision } from './checks.js';

export type AuthzInstance = Authz;
export type AuthzOptions = CheckRequest;
export type AuthzResult = Decision;
export type ABACMode = AbacMode;

/** The usual members of a check's `context`. */
export interface RequestContext {
  ip?: string | undefined;
  userAgent?: string | undefined;
  /** Epoch milliseconds. */
  timestamp?: number | undefined;
  hour?: number | undefined;
  custom?: Record<string, unknown> | undefined;
}

export interface AuthzSessionUser {
  id: string;
  roles?: string[];
}
