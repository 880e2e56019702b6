// The invalidations of this process that the shared cache has not confirmed yet.
import type { Scope } from './scopes.js';

/** Beyond this, one invalidation of all users stands in for them, so an outage takes no more memory. */
const MOST_SCOPES = 1_000;

export class Outbox {
  private waiting = new Set<Scope>();
  private sending = new Set<Scope>();

  get isEmpty(): boolean {
    return this.waiting.size === 0 && this.sending.size === 0;
  }

  holdsAny(scopes: readonly Scope[]): boolean {
    return scopes.some((scope) => this.waiting.has(scope) || this.sending.has(scope));
  }

  add(scopes: Iterable<Scope>): void {
    for (const scope of scopes) this.waiting.add(scope);
    if (this.waiting.size > MOST_SCOPES) {
      this.waiting = new Set(this.waiting.has('policies') ? ['users', 'policies'] : ['users']);
    }
  }

  /** Keeps the scopes if `send` fails. One call at a time. */
  async flush(send: (scopes: Scope[]) => Promise<void>): Promise<void> {
    if (this.waiting.size === 0) return;
    [this.sending, this.waiting] = [this.waiting, new Set()];
    try {
      await send([...this.sending]);
    } catch (error) {
      this.add(this.sending);
      throw error;
    } finally {
      this.sending = new Set();
    }
  }
}
