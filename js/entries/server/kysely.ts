export * from '../../filters/kysely.js';
