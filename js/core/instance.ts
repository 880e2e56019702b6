// What the parts of one `initAuthz` result have in common.
import { StoreError, type AuthzError } from '../common/errors.js';
import { addon, revive } from './addon.js';
import type { Settings } from './config.js';
import type { EngineClient, Stale } from './engine/client.js';
import { leaseEngine, type Lease } from './engine/registry.js';
import { HookSet } from './hooks.js';
import { invalid } from '../common/input.js';

export interface CallOptions {
  auditing?: 'off' | 'database' | 'returned';
  onProgress?: ((done: number, total: number) => void) | undefined;
}

export class Instance {
  readonly engine: EngineClient;
  readonly hooks = new HookSet();
  /** Set when `close()` is called. Work that began before may still end. */
  isClosed = false;
  /** Each looks whether an edit in a transaction of the app has been committed, and if so tells of it. */
  readonly watches = new Set<() => Promise<void>>();
  private readonly lease: Lease;
  private readonly unfinished = new Set<Promise<unknown>>();

  constructor(readonly settings: Settings) {
    try {
      const { url } = settings.engine;
      if (url !== null) for (const warning of addon.urlWarnings(url)) this.hooks.warn(warning);
      this.lease = leaseEngine(settings, (error) => this.hooks.report(error));
    } catch (thrown) {
      throw revive(thrown);
    }
    this.engine = this.lease.engine;
  }

  now(): number {
    const { clock } = this.settings;
    if (clock === undefined) return Date.now();
    const now = clock();
    if (!Number.isFinite(now)) throw invalid('The result of clock()', 'epoch milliseconds', now);
    return Math.floor(now);
  }

  assertOpen(): void {
    if (this.isClosed)
      throw new StoreError('This Gatewright instance is closed. Call initAuthz() for a new one.');
  }

  /** Whatever was thrown, as one of our errors. A failing store is also reported to `onError`. */
  failure(thrown: unknown): AuthzError {
    const error = revive(thrown, this.engine.causeOf);
    if (error !== thrown && (error.code === 'STORE' || error.code === 'INTERNAL'))
      this.hooks.emit('onError', error);
    return error;
  }

  /** Runs a public method: it rejects only with our errors, and `close()` waits for it. */
  async run<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      this.assertOpen();
      return await this.track(Promise.resolve(work()));
    } catch (thrown) {
      throw this.failure(thrown);
    }
  }

  async track<T>(work: Promise<T>): Promise<T> {
    this.unfinished.add(work);
    try {
      return await work;
    } finally {
      this.unfinished.delete(work);
    }
  }

  /** A command for src/binding/command.rs. `args` is JSON. */
  command(op: string, args: string, auditing: CallOptions['auditing'] = 'off'): string {
    return `{"op":"${op}","now":${this.now()},"auditing":"${auditing}","args":${args}}`;
  }

  async call<T>(op: string, args: string, { auditing, onProgress }: CallOptions = {}): Promise<T> {
    const command = this.command(op, args, auditing);
    try {
      return JSON.parse(await this.engine.native.call(command, onProgress)) as T;
    } finally {
      this.engine.decisions.sync();
    }
  }

  /** Tells of every edit that the app has committed by now. */
  async runWatches(): Promise<void> {
    await Promise.all(Array.from(this.watches, (look) => look()));
  }

  invalidate(stale: readonly Stale[]): void {
    this.engine.invalidate(stale);
    this.announce(stale);
  }

  /** Tells others of a change that this engine knows of already. */
  announce(stale: readonly Stale[]): void {
    if (stale.length > 0) this.lease.tellNeighbours(stale);
  }

  /** `last` runs when all other work has ended, and may still use the store. */
  async close(last: () => Promise<void> | undefined): Promise<void> {
    this.isClosed = true;
    while (this.unfinished.size > 0) await Promise.allSettled(this.unfinished);
    await this.runWatches();
    await last();
    await this.lease.release();
  }
}
