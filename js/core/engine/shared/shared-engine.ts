// An engine on an adapter, with a shared cache between the two.
import type { AuthzError } from '../../../common/errors.js';
import type { Health } from '../../../common/types/authz.js';
import type { AuthzAdapter } from '../../../common/types/config.js';
import type { EngineOptions } from '../../config.js';
import type { AdapterQuestion } from '../adapter.js';
import { EngineClient, type Stale } from '../client.js';
import { Bus, type BusOwner } from './bus.js';
import { SecondLevel } from './level.js';
import { firstLevelOptions, type SharedSettings } from './settings.js';

export class SharedEngine extends EngineClient implements BusOwner {
  private readonly bus: Bus;
  private readonly level: SecondLevel;

  constructor(
    options: EngineOptions,
    adapter: AuthzAdapter,
    settings: SharedSettings,
    report: (error: AuthzError) => void,
  ) {
    super(firstLevelOptions(options, settings), adapter, report);
    this.bus = new Bus(settings, this.native, new WeakRef(this));
    this.level = new SecondLevel(settings, this.bus);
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
    return this.bus.trustedConnection() ? 'listening' : 'lost';
  }

  override async close(): Promise<void> {
    await this.bus.close();
    await super.close();
  }

  protected override ask(question: AdapterQuestion): Promise<string> {
    const load = (): Promise<string> => super.ask(question);
    // A health check must reach the adapter.
    return 'isProbe' in question ? load() : this.level.answer(question, load);
  }
}
