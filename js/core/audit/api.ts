// `authz.audit`: reading, exporting and pruning what was logged.
import { types } from 'node:util';
import { ValidationError } from '../../common/errors.js';
import type { Audit, AuditEntry } from '../../common/types/events.js';
import {
  integerOf,
  invalid,
  isObject,
  nameOf,
  oneOf,
  optionalIdOf,
  optionsOf,
  type Members,
} from '../../common/input.js';
import type { Instance } from '../instance.js';
import { CSV_HEADER, csvLine } from './csv.js';
import type { AuditLog } from './log.js';
import type { Search, Sink } from './sinks.js';

const FILTERS = ['userId', 'actorId', 'action', 'organizationId', 'from', 'to'];
const EXPORT_PAGE = 1_000;
/** A date, or a time with its offset: without one, the result would depend on the machine. */
const ISO_INSTANT = /^\d{4}-\d\d-\d\d([T ][\d:.]+(Z|[+-]\d\d:?\d\d))?$/;
const LATEST = Date.UTC(9999, 11, 31);

function instantOf(name: string, value: unknown): number {
  const isReadable =
    types.isDate(value) ||
    typeof value === 'number' ||
    (typeof value === 'string' && ISO_INSTANT.test(value));
  const millis = isReadable ? new Date(value).getTime() : NaN;
  if (Number.isNaN(millis))
    throw invalid(name, 'a Date, epoch milliseconds or ISO 8601 text with an offset', value);
  return Math.min(Math.max(millis, 0), LATEST);
}

const cutoffOf = (given: unknown): unknown =>
  isObject(given) && !types.isDate(given) ? optionsOf('audit.prune', given, ['before']).before : given;

function searchOf({ userId, actorId, organizationId, action, from, to, limit, cursor }: Members): Search {
  if (cursor != null && !(typeof cursor === 'string' && /^\d{1,18}$/.test(cursor))) {
    throw invalid('cursor', 'the nextCursor of an earlier page', cursor);
  }
  return {
    userId: optionalIdOf('userId', userId),
    actorId: optionalIdOf('actorId', actorId),
    organizationId: organizationId === undefined ? undefined : optionalIdOf('organizationId', organizationId),
    action: action === undefined ? null : nameOf('action', action),
    from: from === undefined ? null : instantOf('from', from),
    to: to === undefined ? null : instantOf('to', to),
    limit: integerOf('limit', limit, 1, 10_000) ?? 100,
    cursor: cursor ?? null,
    oldestFirst: false,
  };
}

export function createAudit(instance: Instance, log: AuditLog | null): Audit {
  async function flush(): Promise<void> {
    if (instance.watches.size > 0) await instance.runWatches();
    await log?.flush();
  }

  /** What is still queued is written first, so that it is found. */
  function withSink<T>(use: (sink: Sink) => Promise<T>): Promise<T> {
    return instance.run(async () => {
      if (!log) throw new ValidationError('Audit is off. Switch it on with initAuthz({ audit: true }).');
      await flush();
      return use(log.sink);
    });
  }

  return {
    query: (options) =>
      withSink((sink) =>
        sink.query(searchOf(optionsOf('audit.query', options, [...FILTERS, 'limit', 'cursor']))),
      ),

    async *export(given) {
      const options = optionsOf('audit.export', given, [...FILTERS, 'format']);
      const isCsv = oneOf('format', options.format, ['csv', 'jsonl'], 'jsonl') === 'csv';
      const line = isCsv ? csvLine : (entry: AuditEntry): string => `${JSON.stringify(entry)}\n`;
      const search = { ...searchOf(options), limit: EXPORT_PAGE, oldestFirst: true };
      do {
        const { items, nextCursor } = await withSink((sink) => sink.query(search));
        yield (isCsv && search.cursor === null ? CSV_HEADER : '') + items.map(line).join('');
        search.cursor = nextCursor;
      } while (search.cursor !== null);
    },

    prune: (options) => withSink((sink) => sink.prune(instantOf('before', cutoffOf(options)))),
    flush: () => instance.run(flush),
    stats: () => log?.stats() ?? { queued: 0, written: 0, dropped: 0 },
  };
}
