import type { AbacMode } from './types/checks.js';

/** In the order of their numbers. */
export const MODES = ['fallback', 'constraint', 'combined'] as const satisfies readonly AbacMode[];

export const ISOLATION_LEVELS = ['strict', 'hybrid', 'shared'] as const;

export type IsolationLevel = (typeof ISOLATION_LEVELS)[number];

/**
 * Marks an adapter's method that takes the engine's isolation level after the organization. The mark is on the
 * method and not on the adapter, so that one which the app has replaced is called as any other.
 */
export const TAKES_LEVEL = Symbol.for('gatewright.takesIsolationLevel');
