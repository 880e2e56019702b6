// Bundlers get ../bundled/schema.ts in its place, so that they never meet the addon.
export * from '../bundled/schema.js';
export { schemaFromFga } from '../../common/fga.js';
