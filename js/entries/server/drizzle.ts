export * from '../../filters/drizzle/index.js';
