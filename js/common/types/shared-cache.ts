/**
 * A store and a message bus that the processes of one app share. Gatewright does the versioning, the retries
 * and the timeouts, so an implementation only moves text. It must not share keys or messages with another app.
 */
export interface SharedCache {
  /**
   * Resolves once messages are being received. After any failure Gatewright aborts `signal` and connects again,
   * so a connection needs no recovery of its own. It should not keep the process alive.
   */
  connect(listener: SharedCacheListener): Promise<SharedCacheConnection>;
  /** How long a check waits for the cache before it asks the adapter. Default: 500. */
  readonly timeoutMs?: number | undefined;
}

export interface SharedCacheListener {
  onMessage(message: string): void;
  /** Aborted when the connection is to be closed, which may be before it has opened. */
  readonly signal: AbortSignal;
}

/** A read must see every write that has resolved, and no write may be sent twice. Any key may be evicted. */
export interface SharedCacheConnection {
  /** One value for each key, in order; null where there is none. */
  get(keys: readonly string[]): Promise<readonly (string | null)[]>;
  set(key: string, value: string, ttlMs: number): Promise<unknown>;
  /** Like `set`, and in the same atomic step gives the value that was there. */
  swap(key: string, value: string, ttlMs: number): Promise<string | null>;
  /** Sends to every connection. Lost and reordered messages are detected. */
  publish(message: string): Promise<unknown>;
}
