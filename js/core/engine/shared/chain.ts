// Proves that no invalidation was missed. Each one swaps a new token into one key, the head, and its message names
// the token before and after. Whoever can walk from message to message up to the stored head has heard them all.
import { isObject } from '../../../common/input.js';
import { isScope, isToken, keyOf, type Scope } from './scopes.js';

export const HEAD_KEY = keyOf('head');

export interface Notice {
  previous: string | null;
  next: string;
  scopes: Scope[];
}

/** Null for anything else. If that was an invalidation, it shows as a gap in the chain. */
export function readNotice(message: string): Notice | null {
  try {
    const notice: unknown = JSON.parse(message);
    if (!isObject(notice)) return null;
    const { previous, next, scopes } = notice;
    const isNotice = isToken(next) && Array.isArray(scopes) && scopes.every(isScope);
    return isNotice ? { previous: isToken(previous) ? previous : null, next, scopes } : null;
  } catch {
    return null;
  }
}

export class Chain {
  private position: string | null = null;
  /** The positions since the last `mark`. */
  private readonly passed = new Set<string>();
  /** Messages that came before their turn. */
  private readonly early = new Map<string | null, string>();

  add({ previous, next }: Notice): void {
    if (previous !== null && !this.passed.has(next)) this.early.set(previous, next);
    this.walk();
  }

  /** For a caller that has nothing cached from before `head`. */
  startAt(head: string): void {
    this.position = head;
    this.passed.add(head);
    this.walk();
  }

  /**
   * To be called before the head is read. The function it gives tells whether that head has been reached.
   * A head from before the mark is never reached: the store has gone back in time.
   */
  mark(): (head: string) => boolean {
    this.passed.clear();
    if (this.position !== null) this.passed.add(this.position);
    const older = [...this.early.keys()];
    return (head) => {
      if (!this.passed.has(head)) return false;
      for (const previous of older) this.early.delete(previous);
      return true;
    };
  }

  private walk(): void {
    for (let next; (next = this.early.get(this.position)) !== undefined; this.position = next) {
      this.early.delete(this.position);
      this.passed.add(next);
    }
  }
}
