export { withGatewright } from '../../frameworks/nextjs/config.js';
export { createSessionCallback } from '../../frameworks/nextjs/session.js';
export type {
  ExtendedSessionUser,
  RoleSource,
  SessionCallback,
  SessionCallbackOptions,
  SessionCallbackParams,
} from '../../frameworks/nextjs/session.js';
export {
  createWithAuthorization,
  type GetSessionFn,
  type WithAuthorizationOptions,
} from '../../frameworks/nextjs/route.js';
