export { withGatewright } from './config.js';
export { createSessionCallback } from './session.js';
export type {
  ExtendedSessionUser,
  RoleSource,
  SessionCallback,
  SessionCallbackOptions,
  SessionCallbackParams,
} from './session.js';
