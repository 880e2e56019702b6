export * from '../../frameworks/fastify.js';
export type * from '../../frameworks/guard/register.js';
