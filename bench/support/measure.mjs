// Times contenders on the same requests: equal answers first, then interleaved rounds of awaited calls.
import assert from 'node:assert/strict';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';

const ROUNDS = 25;
const ROUND_MS = 60;
const REQUESTS_A_ROUND = 40_000;
const COMPARED = 20_000;

export const range = (length) => Array.from({ length }, (_, index) => index);

export const quantile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))];
export const median = (values) => quantile(values, 0.5);

/** Gives whole numbers below its argument, the same ones on every run. */
export function seededRandom(state = 1) {
  return (below) => Math.floor(((state = (state * 48_271) % 2_147_483_647) / 2_147_483_647) * below);
}

/** One round's requests, built before it is timed. `source` is a list to draw from, or makes one from `random`. */
export function drawRequests(source, seed, count = REQUESTS_A_ROUND) {
  const random = seededRandom(1 + ((seed * 7_919_993) % 2_147_483_646));
  return range(count).map(() => (Array.isArray(source) ? source[random(source.length)] : source(random)));
}

/** The mean time of the first `calls` requests. */
export async function nanosecondsPerCall({ check, afterRound }, drawn, calls = drawn.length) {
  const start = performance.now();
  for (let call = 0; call < calls; call++) await check(drawn[call]);
  await afterRound?.();
  return ((performance.now() - start) * 1e6) / calls;
}

/** Each call is timed by itself, so this includes reading the clock. */
async function p99({ check, afterRound }, drawn, calls) {
  const times = new Float64Array(calls);
  for (let call = 0; call < calls; call++) {
    const start = performance.now();
    await check(drawn[call]);
    times[call] = performance.now() - start;
  }
  await afterRound?.();
  return quantile(times, 0.99) * 1e6;
}

async function assertEqualAnswers(contenders) {
  const expected = new Map();
  for (const { name, requests, check, world, afterRound, mostCalls = Infinity } of contenders) {
    const answers = [];
    for (const request of Array.isArray(requests) ? requests : drawRequests(requests, 0, COMPARED))
      if (answers.push(await check(request)) % mostCalls === 0) await afterRound();
    await afterRound?.();
    if (!expected.has(world)) expected.set(world, answers);
    assert.deepEqual(answers, expected.get(world), `${name} gives other answers`);
    const allowed = answers.filter(Boolean).length / answers.length;
    assert.ok(allowed > 0.1 && allowed < 0.9, `${allowed} of the requests are allowed`);
  }
}

/**
 * A contender is `{ name, requests, check }`, perhaps with `afterRound` and `mostCalls`. `requests` is a source for
 * `drawRequests`, and contenders with the same one get the same objects. All must give the same answers, unless they
 * name another `world`. Resolves to `{ name, ns, p99 }` for each.
 */
export async function compete(contenders) {
  await assertEqualAnswers(contenders);
  const sources = [...new Set(contenders.map(({ requests }) => requests))];
  const draw = (seed) => new Map(sources.map((source) => [source, drawRequests(source, seed)]));
  const trial = draw(1);
  const entries = [];
  for (const contender of contenders) {
    const estimate = await nanosecondsPerCall(contender, trial.get(contender.requests), 2000);
    const fitting = Math.max(Math.ceil((ROUND_MS * 1e6) / estimate), 200);
    entries.push({
      contender,
      calls: Math.min(fitting, contender.mostCalls ?? Infinity, REQUESTS_A_ROUND),
      times: [],
    });
  }
  for (const round of range(ROUNDS)) {
    const drawn = draw(2 + round);
    // Whoever goes first fetches the requests into the CPU's cache for the others, so they take turns.
    for (const place of range(entries.length)) {
      const { contender, calls, times } = entries[(round + place) % entries.length];
      await turn();
      times.push(await nanosecondsPerCall(contender, drawn.get(contender.requests), calls));
    }
  }
  const last = draw(2 + ROUNDS);
  const results = [];
  for (const { contender, calls, times } of entries) {
    const slow = await p99(contender, last.get(contender.requests), Math.max(calls, 2000));
    results.push({ name: contender.name, ns: median(times), p99: slow });
  }
  return results;
}

/** Bytes in use after garbage collection. It needs `--expose-gc`. */
export async function memoryUsage() {
  for (const _ of range(3)) await sleep(50, globalThis.gc());
  const { rss, heapTotal, heapUsed } = process.memoryUsage();
  return { heap: heapUsed, native: rss - heapTotal, rss };
}
