export { defineSchema } from '../../common/schema.js';
export type * from '../../common/types/schema.js';
