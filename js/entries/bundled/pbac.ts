export { defineCapabilities } from '../../capabilities/pbac/catalog.js';
export { createClerkPbac } from '../../capabilities/pbac/config.js';
export { allowIf, check, denyIf, hasCapability, isAuthenticated } from '../../capabilities/pbac/guards.js';
export { allowIfAll, allowIfAny, authorize, createPolicy } from '../../capabilities/pbac/policies.js';
export type * from '../../common/types/capabilities.js';
