export { defineCapabilities } from './catalog.js';
export { createClerkPbac } from './config.js';
export { allowIf, check, denyIf, hasCapability, isAuthenticated } from './guards.js';
export { allowIfAll, allowIfAny, authorize, createPolicy } from './policies.js';
export type * from './types.js';
