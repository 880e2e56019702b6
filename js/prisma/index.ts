export { type PrismaOptions, toPrisma } from './filter.js';
export type { FilterPlan } from '../types/plan.js';
