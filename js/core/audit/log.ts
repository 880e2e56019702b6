// The bounded queue between checks and the audit sink. Whatever it loses, it counts and reports.
import { LimitError, StoreError } from '../../common/errors.js';
import type { AuditEntry, AuditStats, CheckEvent } from '../../common/types/events.js';
import { messageOf, revive } from '../addon.js';
import type { AuditSettings } from '../config.js';
import type { Instance } from '../instance.js';
import { decisionEntry, fromStored, type NewEntry, type StoredEntry } from './entries.js';
import { createSink, type Sink } from './sinks.js';

const BATCH = 2_000;
const GATHER_MS = 20;
const RETRY_MS = 1_000;

export class AuditLog {
  readonly sink: Sink;
  /** An entry stays here until its batch has been written. */
  private readonly queue: NewEntry[] = [];
  private written = 0;
  private dropped = 0;
  /** How many entries have left the queue, either way. */
  private settled = 0;
  private unreported = 0;
  private timer: NodeJS.Timeout | undefined;
  private writing: Promise<void> | undefined;

  constructor(
    private readonly instance: Instance,
    readonly settings: AuditSettings,
  ) {
    this.sink = createSink(instance, settings);
  }

  recordDecision(check: CheckEvent, now: number, attributes: AuditEntry['attributes']): void {
    if (this.queue.length < this.settings.queueSize) {
      this.queue.push(decisionEntry(check, now, attributes));
    } else {
      this.dropped++;
      this.unreported++;
    }
    this.schedule(GATHER_MS);
  }

  /** The size limit is for decisions: an edit's entry is never dropped for lack of room. */
  recordEdits(entries: readonly StoredEntry[]): void {
    for (const stored of entries) {
      const { id: _, ...entry } = fromStored(stored);
      this.queue.push(entry);
    }
    if (entries.length > 0) this.schedule(0);
  }

  stats(): AuditStats {
    return { queued: this.queue.length, written: this.written, dropped: this.dropped };
  }

  /** Writes what is queued now. Rejects if the database does not take it; the entries then stay queued. */
  async flush(): Promise<void> {
    const goal = this.settled + this.queue.length;
    this.reportOverflow();
    while (this.settled < goal)
      await (this.writing ??= this.writeBatch().finally(() => (this.writing = undefined)));
  }

  async close(): Promise<void> {
    clearTimeout(this.timer);
    try {
      await this.flush();
    } catch (cause) {
      this.lose(this.queue.splice(0).length, cause);
    }
  }

  /** The first timer keeps the process alive, so a script that ends without `close()` loses nothing. A retry does not. */
  private schedule(delay: number): void {
    if (this.timer !== undefined || this.instance.isClosed) return;
    this.timer = setTimeout(() => void this.flushInBackground(), delay);
    if (delay === RETRY_MS) this.timer.unref();
  }

  private async flushInBackground(): Promise<void> {
    let delay = 0;
    try {
      await this.flush();
    } catch (cause) {
      delay = RETRY_MS;
      this.instance.hooks.report(
        new StoreError(`Audit entries are waiting to be written: ${messageOf(cause)}`, { cause }),
      );
    }
    this.timer = undefined;
    if (this.queue.length > 0 || this.unreported > 0) this.schedule(delay);
  }

  private async writeBatch(): Promise<void> {
    const batch = this.queue.slice(0, BATCH);
    const failures = await this.sink.write(batch).catch((thrown: unknown) => Promise.reject(revive(thrown)));
    // A logger that hangs would otherwise take its whole timeout for every batch, also in `close()`.
    const abandoned =
      this.instance.isClosed && failures.length === batch.length ? this.queue.length - batch.length : 0;
    this.settled += this.queue.splice(0, batch.length + abandoned).length;
    this.written += batch.length - failures.length;
    if (failures.length > 0) this.lose(failures.length + abandoned, failures[0]);
  }

  private lose(count: number, cause: unknown): void {
    this.dropped += count;
    this.instance.hooks.report(
      new StoreError(`${count} audit entries were lost: ${messageOf(cause)}`, { cause }),
    );
  }

  private reportOverflow(): void {
    if (this.unreported === 0) return;
    const message = `The audit queue overflowed its ${this.settings.queueSize} places (audit.queueSize), and dropped ${this.unreported} entries.`;
    this.unreported = 0;
    this.instance.hooks.report(new LimitError(message));
  }
}
