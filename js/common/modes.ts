import type { ISOLATION_LEVELS } from './wire.js';

export { ISOLATION_LEVELS, MODES } from './wire.js';

export type IsolationLevel = (typeof ISOLATION_LEVELS)[number];

/**
 * Marks an adapter's method that takes the engine's isolation level after the organization. The mark is on the
 * method and not on the adapter, so that one which the app has replaced is called as any other.
 */
export const TAKES_LEVEL = Symbol.for('gatewright.takesIsolationLevel');

export const defaultMode = (hasSchema: boolean): 'combined' | 'fallback' =>
  hasSchema ? 'combined' : 'fallback';
