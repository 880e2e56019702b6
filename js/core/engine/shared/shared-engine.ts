// An engine on an adapter, with a shared cache between the two.
import type { AuthzError } from '../../../common/errors.js';
import type { Health } from '../../../common/types/authz.js';
import type { AuthzAdapter } from '../../../common/types/config.js';
import type { NativeEngine } from '../../addon.js';
import type { EngineOptions } from '../../config.js';
import type { AdapterQuestion } from '../adapter.js';
import { EngineClient, type Stale } from '../client.js';
import { Bus, type BusOwner } from './bus.js';
import { SecondLevel } from './level.js';
import { firstLevelOptions, type SharedSettings } from './settings.js';

const FORGET_EVERYTHING = JSON.stringify({ everything: true, users: [] });

export class SharedEngine extends EngineClient implements BusOwner {
  private readonly bus: Bus;
  private readonly level: SecondLevel;
  /** Answers while the bus is lost, straight from the adapter. */
  private readonly uncached: NativeEngine;

  constructor(
    options: EngineOptions,
    adapter: AuthzAdapter,
    settings: SharedSettings,
    report: (error: AuthzError) => void,
  ) {
    super(firstLevelOptions(options, settings), adapter, report);
    this.bus = new Bus(settings, new WeakRef(this));
    this.level = new SecondLevel(settings, this.bus);
    const off = { ttlMs: 0, maxSize: 0 };
    this.uncached = this.createNative({ ...options, permissions: off, policies: off });
  }

  override get native(): NativeEngine {
    return this.bus.isTrusted ? this.cached : this.uncached;
  }

  /** A health check must reach the adapter. */
  override get commands(): NativeEngine {
    return this.uncached;
  }

  override drain(): string | null {
    const drained = super.drain();
    return this.bus.isTrusted ? drained : FORGET_EVERYTHING;
  }

  override invalidate(stale: readonly Stale[]): void {
    this.bus.announce(stale);
    this.dropLocally(stale);
  }

  dropLocally(stale: readonly Stale[]): void {
    super.invalidate(stale);
  }

  override async busState(): Promise<Health['changeFeed']['state']> {
    await this.bus.sync();
    return this.bus.connection && this.bus.isTrusted ? 'listening' : 'lost';
  }

  override async close(): Promise<void> {
    await this.bus.close();
    await this.uncached.close();
    await super.close();
  }

  protected override ask(asker: NativeEngine, question: AdapterQuestion): Promise<string> {
    const load = (): Promise<string> => super.ask(asker, question);
    return asker === this.cached ? this.level.answer(question, load) : load();
  }
}
