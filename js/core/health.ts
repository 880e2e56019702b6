import type { Health } from '../common/types/authz.js';
import type { AuditLog } from './audit/log.js';
import type { Instance } from './instance.js';

type Probed = Pick<Health, 'store' | 'pool' | 'changeFeed' | 'warnings'>;

export async function healthOf(instance: Instance, audit: AuditLog | null): Promise<Health> {
  const [probed, busState] = await Promise.all([
    instance.call<Probed>('health', '{}'),
    instance.engine.busState?.(),
  ]);
  if (busState) probed.changeFeed = { state: busState };
  if (instance.isClosed)
    probed.store = { ...probed.store, ok: false, error: 'This Gatewright instance is closed.' };
  const healthy = probed.store.ok && probed.changeFeed.state !== 'lost';
  return { healthy, ...probed, cache: instance.engine.stats(), audit: audit?.stats() ?? null };
}
