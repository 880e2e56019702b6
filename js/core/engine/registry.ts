// Keeps one engine for each configuration, across hot reloads and across copies of this module in bundles.
import { resolve } from 'node:path';
import type { AuthzError } from '../../common/errors.js';
import { version } from '../addon.js';
import type { Settings } from '../config.js';
import { EngineClient, type Stale } from './client.js';
import type * as Shared from './shared/shared-engine.js';

interface Registry {
  shared: Map<string, { engine: EngineClient; users: number }>;
  /** Engines that may read the same data, though their options differ. */
  neighbours: Map<string, Set<WeakRef<EngineClient>>>;
}

/** Only this very release can use another copy's engine. */
const SLOT = Symbol.for(`gatewright.engines@${version}`);

const registry: Registry = ((globalThis as Record<symbol, Registry | undefined>)[SLOT] ??= {
  shared: new Map(),
  neighbours: new Map(),
});

/** Loaded on demand, to keep it out of everyone else's start-up. */
const sharing = (): typeof Shared => require('./shared/shared-engine.js') as typeof Shared;

export interface Lease {
  readonly engine: EngineClient;
  /** Passes an invalidation on to the other engines of this process that may hold the same data. */
  tellNeighbours(stale: readonly Stale[]): void;
  release(): Promise<void>;
}

/** Host, port and database, without what two spellings of them can differ in. */
const serverName = (url: string): string =>
  url
    .replace(/^\w+:\/\/(.*@)?|\?.*$/g, '')
    .replace(/^[^/]*/, (host) => host.toLowerCase().replace(/:(5432|3306)$/, ''))
    .replace(/^(127\.0\.0\.1|\[::1\])(?=[:/]|$)/, 'localhost');

/** Equal for URLs of the same data. Null for an in-memory database, which is always alone. */
function storeName(url: string | null): string | null {
  // Two bundles wrap one store in two adapter objects, so any adapter may be any other's twin.
  if (url === null) return 'adapter';
  const file = /^(?:sqlite|file):(?:\/\/)?([^?]*)(.*)$/.exec(url);
  if (!file) return serverName(url);
  const [, path = '', query = ''] = file;
  return path === ':memory:' || /[?&]mode=memory(&|$)/.test(query) ? null : resolve(path);
}

/** `report` hears of faults of the adapter's answers and of the shared cache. An engine on an adapter has one user, so they go to the right one. */
export function leaseEngine(
  { engine: options, adapter, shared }: Settings,
  report: (error: AuthzError) => void,
): Lease {
  const store = storeName(options.url);
  const key = store === null || adapter ? null : JSON.stringify([store, options]);
  const entry = (key === null ? undefined : registry.shared.get(key)) ?? {
    engine:
      adapter && shared
        ? new (sharing().SharedEngine)(options, adapter, shared, report)
        : new EngineClient(options, adapter, report),
    users: 0,
  };
  const { engine } = entry;
  const neighbours =
    (store === null ? undefined : registry.neighbours.get(store)) ?? new Set<WeakRef<EngineClient>>();
  const forget = (isGone: (other: EngineClient | undefined) => boolean): void =>
    neighbours.forEach((other) => isGone(other.deref()) && neighbours.delete(other));

  if (entry.users++ === 0) {
    forget((other) => other === undefined);
    neighbours.add(new WeakRef(engine));
    if (key !== null) registry.shared.set(key, entry);
    if (store !== null) registry.neighbours.set(store, neighbours);
  }
  return {
    engine,
    tellNeighbours(stale) {
      for (const other of neighbours) if (other.deref() !== engine) other.deref()?.invalidate(stale);
    },
    async release() {
      if (--entry.users > 0) return;
      forget((other) => other === engine);
      if (key !== null) registry.shared.delete(key);
      if (store !== null && neighbours.size === 0) registry.neighbours.delete(store);
      await engine.close();
    },
  };
}
