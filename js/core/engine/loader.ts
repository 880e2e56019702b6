// Gathers the cache misses of one turn into one call, and so into one statement.
import { AsyncResource } from 'node:async_hooks';
import { type AuthzError, ValidationError } from '../../common/errors.js';
import { revive, type NativeEngine, type Resolved } from '../addon.js';
import { decisionChannel, loadChannel } from '../diagnostics.js';
import type { DecisionCache } from './decision-cache.js';

export interface LoadRequest {
  user: string | null;
  organization: string | null;
  /** Action and resource type. */
  target: [string, string] | null;
  now: number;
}

/** Gives the request's rules as of `now`. It must be called at once. */
export type Resolver = (now: number, wantsRules: boolean) => Resolved;

interface Waiter {
  request: LoadRequest;
  loaded(resolve: Resolver): void;
  failed(error: unknown): void;
}

export class Loader {
  private waiting: Waiter[] = [];

  constructor(
    private readonly engine: {
      readonly native: NativeEngine;
      readonly decisions: DecisionCache;
      readonly report: (error: AuthzError) => void;
    },
    private readonly batchSize: number,
  ) {}

  /** `use` runs in the turn that the load arrives in, so that no invalidation can come between the two. */
  load<T>(request: LoadRequest, use: (resolve: Resolver) => T): Promise<T> {
    return new Promise((done, failed) => {
      if (this.waiting.length === 0) void Promise.resolve().then(() => this.flush());
      // A decision belongs to the trace of its own check, and not to that of the first in the batch.
      const decide = decisionChannel.hasSubscribers ? AsyncResource.bind(use) : use;
      this.waiting.push({ request, loaded: (resolve) => done(decide(resolve)), failed });
    });
  }

  private flush(): void {
    const { waiting, batchSize } = this;
    this.waiting = [];
    this.engine.decisions.noteLoads(waiting.length);
    for (let start = 0; start < waiting.length; start += batchSize)
      void this.send(waiting.slice(start, start + batchSize));
  }

  private async send(batch: Waiter[]): Promise<void> {
    const startTime = loadChannel.hasSubscribers ? performance.now() : undefined;
    let failure: unknown;
    try {
      const loaded = await this.engine.native.load(JSON.stringify(batch.map((waiter) => waiter.request)));
      batch.forEach((waiter, index) => {
        try {
          waiter.loaded((now, wantsRules) => loaded.resolve(index, now, wantsRules));
        } catch (error) {
          waiter.failed(error);
        }
      });
      for (const message of loaded.reports()) this.engine.report(new ValidationError(message));
      loaded.release();
    } catch (error) {
      failure = error;
      for (const waiter of batch) waiter.failed(error);
    }
    if (startTime === undefined) return;
    loadChannel.publish({
      userIds: [...new Set(batch.map(({ request }) => request.user))],
      startTime,
      durationMs: performance.now() - startTime,
      error: failure === undefined ? null : revive(failure),
    });
  }
}
