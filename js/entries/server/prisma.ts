export {
  createPrismaAdapter,
  type PrismaAdapter,
  type PrismaAdapterOptions,
} from '../../stores/prisma/adapter.js';
export { type PrismaOptions, toPrisma } from '../../filters/prisma/filter.js';
export type { PrismaClientLike } from '../../stores/prisma/tables.js';
export type { FilterPlan } from '../../common/types/plan.js';
