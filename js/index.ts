export * from './errors.js';
export type * from './types/authz.js';
export type * from './types/catalog.js';
export type * from './types/checks.js';
export type * from './types/config.js';
export type * from './types/events.js';
export type * from './types/plan.js';
export type * from './types/rules.js';
