import type { AbacMode } from './types/checks.js';

/** In the order of their numbers. */
export const MODES = ['fallback', 'constraint', 'combined'] as const satisfies readonly AbacMode[];
