// One native engine with what JavaScript keeps beside it. Several instances may share it.
import type { CacheStats } from '../../types/authz.js';
import type { AuthzAdapter } from '../../types/config.js';
import { addon, type NativeEngine } from '../addon.js';
import type { EngineOptions } from '../config.js';
import { askAdapter, type AdapterFailure, type AdapterQuestion } from './adapter.js';
import { Loader } from './loader.js';
import { Memo } from './memo.js';

/** Users in one statement. */
const SQL_BATCH = 512;

/** As `Stale` in src/model/change.rs. */
export type Stale =
  | { kind: 'user' | 'userAndRoles' | 'role' | 'roleAndMembers'; id: string }
  | { kind: 'roles' | 'usersAndRoles' | 'policies' | 'everything' };

/** The addon holds this function strongly, so it must not keep its engine from being collected. */
function answerer(engine: WeakRef<Engine>): (number: number, question: string) => void {
  return (number, question) => void engine.deref()?.answer(number, question);
}

export class Engine {
  readonly native: NativeEngine;
  readonly memo: Memo;
  readonly loader: Loader;
  private lastFailure: AdapterFailure | undefined;

  constructor(
    options: EngineOptions,
    private readonly adapter: AuthzAdapter | null,
  ) {
    this.native = new addon.Engine(
      JSON.stringify(options),
      adapter ? answerer(new WeakRef(this)) : undefined,
    );
    this.memo = new Memo(this.native);
    // An adapter is asked user by user, and one slow user must not hold up the others.
    this.loader = new Loader(this.native, adapter ? 1 : SQL_BATCH);
  }

  invalidate(stale: readonly Stale[]): void {
    this.native.invalidate(JSON.stringify(stale));
    this.memo.sync();
  }

  stats(): CacheStats {
    const stats = JSON.parse(this.native.stats()) as CacheStats;
    for (const shelf of Object.values(stats)) shelf.hits += this.memo.hits;
    return stats;
  }

  /** What the adapter threw, if `message` reports that. */
  readonly causeOf = (message: string): unknown =>
    this.lastFailure?.message === message ? this.lastFailure.cause : undefined;

  async answer(number: number, question: string): Promise<void> {
    if (!this.adapter) return;
    try {
      this.native.answer(
        number,
        await askAdapter(this.adapter, JSON.parse(question) as AdapterQuestion),
        false,
      );
    } catch (failure) {
      this.lastFailure = failure as AdapterFailure;
      this.native.answer(number, this.lastFailure.message, true);
    }
  }

  async close(): Promise<void> {
    await this.native.close();
    this.memo.sync();
  }
}
