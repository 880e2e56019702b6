// Where audit entries go, and come back from.
import { StoreError, ValidationError } from '../../common/errors.js';
import type { AuditEntry, AuditLogger } from '../../common/types/events.js';
import type { Page } from '../../common/types/rules.js';
import type { AuditSettings } from '../config.js';
import type { Instance } from '../instance.js';
import { fromStored, toStored, type NewEntry, type StoredEntry } from './entries.js';

export interface Search {
  userId: string | null;
  actorId: string | null;
  /** `null` is no organization, and `undefined` any. */
  organizationId: string | null | undefined;
  action: string | null;
  from: number | null;
  to: number | null;
  limit: number;
  cursor: string | null;
  oldestFirst: boolean;
}

export interface Sink {
  /** Gives the failures of single entries. Rejects if none was written. */
  write(entries: readonly NewEntry[]): Promise<unknown[]>;
  query(search: Search): Promise<Page<AuditEntry>>;
  prune(before: number): Promise<number>;
}

function databaseSink(instance: Instance): Sink {
  return {
    write: (entries) => instance.call('auditAppend', JSON.stringify(entries.map(toStored))).then(() => []),
    async query(search) {
      const { items, nextCursor } = await instance.call<Page<StoredEntry>>(
        'auditQuery',
        JSON.stringify(search),
      );
      return { items: items.map(fromStored), nextCursor };
    },
    prune: (before) => instance.call('auditPrune', JSON.stringify({ before })),
  };
}

function matches(entry: AuditEntry, search: Search): boolean {
  const { organizationId, action, from, to, cursor } = search;
  const at = entry.at.getTime();
  return (
    (['userId', 'actorId'] as const).every((key) => search[key] === null || search[key] === entry[key]) &&
    (organizationId === undefined || organizationId === entry.organizationId) &&
    (action === null || action === entry.action || action === entry.event) &&
    (from === null || at >= from) &&
    (to === null || at < to) &&
    (cursor === null ||
      (search.oldestFirst ? Number(entry.id) > Number(cursor) : Number(entry.id) < Number(cursor)))
  );
}

function memorySink(maxEntries: number): Sink {
  let kept: AuditEntry[] = [];
  let lastId = 0;
  return {
    async write(entries) {
      for (const entry of entries) kept.push({ id: String(++lastId), ...entry });
      kept.splice(0, kept.length - maxEntries);
      return [];
    },
    async query(search) {
      const found = (search.oldestFirst ? kept : kept.toReversed()).filter((entry) => matches(entry, search));
      const items = structuredClone(found.slice(0, search.limit));
      return { items, nextCursor: found.length > items.length ? (items.at(-1)?.id ?? null) : null };
    },
    async prune(before) {
      const { length } = kept;
      kept = kept.filter((entry) => entry.at.getTime() >= before);
      return length - kept.length;
    },
  };
}

function loggerSink(logger: AuditLogger, timeoutMs: number): Sink {
  let lastId = 0;
  const log = async (entry: AuditEntry): Promise<unknown> =>
    typeof logger === 'function' ? logger(entry) : logger.log(entry);
  const unreadable = async (): Promise<never> => {
    throw new ValidationError(
      "Entries that went to your own logger cannot be read back. Use the 'database' or 'memory' sink.",
    );
  };
  return {
    async write(entries) {
      let timer: NodeJS.Timeout | undefined;
      const late = new Promise<never>((_, reject) => {
        timer = setTimeout(
          () => reject(new StoreError(`The audit logger did not finish within ${timeoutMs} ms.`)),
          timeoutMs,
        );
      });
      const results = await Promise.allSettled(
        entries.map((entry) => Promise.race([log({ id: String(++lastId), ...entry }), late])),
      );
      clearTimeout(timer);
      return results.flatMap((result): unknown[] => (result.status === 'rejected' ? [result.reason] : []));
    },
    query: unreadable,
    prune: unreadable,
  };
}

export function createSink(instance: Instance, { sink, maxEntries }: AuditSettings): Sink {
  if (sink === 'database') return databaseSink(instance);
  return sink === 'memory'
    ? memorySink(maxEntries)
    : loggerSink(sink, instance.settings.engine.pool.queryTimeoutMs);
}
