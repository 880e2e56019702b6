export { createPrismaAdapter, type PrismaAdapter } from './adapter.js';
export { type PrismaOptions, toPrisma } from './filter.js';
export type { PrismaAdapterOptions } from './standing.js';
export type { PrismaClientLike } from './tables.js';
export type { FilterPlan } from '../types/plan.js';
