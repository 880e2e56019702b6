import fc from 'fast-check';

const { GATEWRIGHT_SEED = 20_261_220, GATEWRIGHT_RUNS = 1 } = process.env;

/** The same cases on every run. GATEWRIGHT_SEED and GATEWRIGHT_RUNS (a multiplier) explore further. */
const seeded = (numRuns) => ({
  seed: Number(GATEWRIGHT_SEED),
  numRuns: Math.ceil(numRuns * GATEWRIGHT_RUNS),
});

export const holds = (numRuns, property) => fc.assert(property, seeded(numRuns));

/** For cases that are worked out once and then run on several databases. */
export const sample = (numRuns, arbitrary) => fc.sample(arbitrary, { ...seeded(numRuns), unbiased: true });
