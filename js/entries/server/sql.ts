export * from '../../filters/sql/index.js';
