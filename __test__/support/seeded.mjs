import fc from 'fast-check';

/** The same cases on every run. GATEWRIGHT_SEED and GATEWRIGHT_RUNS (a multiplier) explore further. */
export function holds(numRuns, property) {
  const { GATEWRIGHT_SEED = 20_261_220, GATEWRIGHT_RUNS = 1 } = process.env;
  return fc.assert(property, {
    seed: Number(GATEWRIGHT_SEED),
    numRuns: Math.ceil(numRuns * GATEWRIGHT_RUNS),
  });
}
