export * from '../../frameworks/nestjs.js';
export type * from '../../frameworks/guard/register.js';
