// Times contenders on the same requests: equal answers first, then interleaved rounds of awaited calls.
import assert from 'node:assert/strict';
import { setImmediate as turn } from 'node:timers/promises';

const ROUNDS = 25;
const ROUND_MS = 60;
const DRAWS = 2 ** 17;

export const range = (length) => Array.from({ length }, (_, index) => index);

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))];
export const median = (values) => quantile(values, 0.5);

/** Gives whole numbers below its argument, the same ones on every run. */
export function seededRandom(state = 1) {
  return (below) => Math.floor(((state = (state * 48_271) % 2_147_483_647) / 2_147_483_647) * below);
}

async function nanosecondsPerCall({ check, drawn, afterRound }, calls, offset) {
  const start = performance.now();
  for (let call = 0; call < calls; call++) await check(drawn[(offset + call) % DRAWS]);
  await afterRound?.();
  return ((performance.now() - start) * 1e6) / calls;
}

/** Each call is timed by itself, so this includes reading the clock. */
async function p99({ check, drawn, afterRound }, calls) {
  const times = new Float64Array(calls);
  for (let call = 0; call < calls; call++) {
    const request = drawn[call % DRAWS];
    const start = performance.now();
    await check(request);
    times[call] = performance.now() - start;
  }
  await afterRound?.();
  return quantile(times, 0.99) * 1e6;
}

/**
 * A contender is `{ name, requests, check }`, with the same requests in its own form, and perhaps `afterRound`
 * and `mostCalls`. Resolves to `{ name, ns, p99 }` for each.
 */
export async function compete(contenders) {
  let expected;
  const calls = [];
  for (const { name, requests, check, afterRound, mostCalls = Infinity } of contenders) {
    const answers = [];
    for (const request of requests)
      if (answers.push(await check(request)) % mostCalls === 0) await afterRound();
    assert.deepEqual(answers, (expected ??= answers), `${name} gives other answers`);
    await afterRound?.();
  }
  const allowed = expected.filter(Boolean).length / expected.length;
  assert.ok(
    expected.length >= 20_000 && allowed > 0.1 && allowed < 0.9,
    `${allowed} of the requests are allowed`,
  );

  const random = seededRandom();
  const order = range(DRAWS).map(() => random(expected.length));
  // Copied in the order of their drawing, as requests arrive: fetching each from anywhere in memory would be the harness's cost.
  const draws = new Map(
    contenders.map(({ requests }) => [requests, order.map((index) => ({ ...requests[index] }))]),
  );
  for (const contender of contenders) {
    contender.drawn = draws.get(contender.requests);
    const estimate = await nanosecondsPerCall(contender, 2000, 0);
    calls.push(
      Math.min(Math.max(Math.ceil((ROUND_MS * 1e6) / estimate), 200), contender.mostCalls ?? Infinity),
    );
  }
  const times = contenders.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, contender] of contenders.entries()) {
      await turn();
      times[index].push(await nanosecondsPerCall(contender, calls[index], round * 30_011));
    }
  }
  const results = [];
  for (const [index, contender] of contenders.entries()) {
    results.push({
      name: contender.name,
      ns: median(times[index]),
      p99: await p99(contender, Math.max(calls[index], 2000)),
    });
  }
  return results;
}
