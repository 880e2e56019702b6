// Carries one engine's invalidations to the others and back. src/cache/bus.rs decides whether any was missed.
import { setTimeout as sleep } from 'node:timers/promises';
import { StoreError } from '../../../common/errors.js';
import type { SharedCacheConnection } from '../../../common/types/shared-cache.js';
import { addon, type BusFollower, type NativeEngine } from '../../addon.js';
import { reasonOf } from '../adapter.js';
import type { Stale } from '../client.js';
import { Outbox } from './outbox.js';
import {
  EVERY_SCOPE,
  LONG_LIFE,
  isToken,
  newToken,
  replaceToken,
  scopesOfStale,
  keyOf,
  type Scope,
} from './scopes.js';
import type { SharedSettings } from './settings.js';
import { keepingAlive, within } from './waiting.js';

const HEAD_KEY = keyOf('head');
const LONGEST_WAIT = 2 ** 31 - 1;
/** A sender swaps the head and then publishes, so a message may follow its head by a while. */
const MESSAGE_GRACE = 1_000;

export interface BusOwner {
  readonly decisions: { sync(): void };
  dropLocally(stale: readonly Stale[]): void;
  report(error: StoreError): void;
}

interface Line {
  connection: SharedCacheConnection;
  follower: BusFollower;
}

export class Bus {
  readonly outbox = new Outbox();
  /** How long a user's token is kept: past any entry that was loaded soon after it was made. */
  readonly userLife: number;
  /** The first attempt to connect. */
  private opening: Promise<void> | undefined;
  private line: Line | undefined;
  private hangUp = new AbortController();
  private hasFailed = false;
  /** Whether something may have been cached while there was no connection. */
  private wasBypassed = false;
  /** Whether the outbox has gained something since the last failure was reported. */
  private hasUnreported = false;
  private isClosed = false;
  private lastRound = Promise.resolve();
  private nextRound: Promise<void> | undefined;
  private awaited: { round: Promise<void>; ended: Promise<void> } | undefined;
  private timer: NodeJS.Timeout | undefined;

  /** The timer holds the bus, which must not keep an abandoned engine alive. */
  constructor(
    private readonly settings: SharedSettings,
    private readonly native: NativeEngine,
    private readonly owner: WeakRef<BusOwner>,
  ) {
    this.userLife = Math.max(2 * settings.ttlMs.permissions, 60_000);
  }

  /** Undefined while the shared cache is out of reach, or has been silent too long. */
  trustedConnection(): SharedCacheConnection | undefined {
    return this.native.isTrusted() ? this.line?.connection : undefined;
  }

  /** Says that a load begins without the shared cache. */
  noteBypass(): void {
    this.wasBypassed ||= this.line === undefined;
  }

  /** Connects on first use. Never rejects. */
  open(): Promise<void> {
    if (this.opening === undefined) {
      this.native.expectConfirmations();
      this.opening = this.schedule();
    }
    return this.opening;
  }

  announce(stale: readonly Stale[]): void {
    if (this.isClosed) return;
    this.outbox.add(stale.flatMap(scopesOfStale));
    this.hasUnreported = true;
    void this.sync();
  }

  /** Tries now to send what is waiting and to catch up. The process stays alive for it. Never rejects. */
  sync(): Promise<void> {
    void this.open();
    const round = this.schedule();
    if (this.awaited?.round !== round) this.awaited = { round, ended: keepingAlive(round) };
    return this.awaited.ended;
  }

  async close(): Promise<void> {
    if (!this.outbox.isEmpty) await this.sync();
    if (!this.outbox.isEmpty) {
      this.report(
        'Gatewright was closed before an invalidation could be published. Other processes may use the old data until it expires.',
      );
    }
    this.stop();
  }

  report(message: string, cause?: unknown): void {
    const error =
      cause === undefined
        ? new StoreError(message)
        : new StoreError(`${message} Cause: ${reasonOf(cause)}`, { cause });
    if (!this.isClosed) this.owner.deref()?.report(error);
  }

  private stop(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.disconnect();
  }

  /** A round that begins after this call. Rounds run one at a time. */
  private schedule(): Promise<void> {
    this.nextRound ??= this.lastRound = this.lastRound.then(() => {
      this.nextRound = undefined;
      return this.round();
    });
    return this.nextRound;
  }

  private async round(): Promise<void> {
    if (this.isClosed || (this.owner.deref() === undefined && this.outbox.isEmpty)) return this.stop();
    clearTimeout(this.timer);
    const wasConnected = this.line !== undefined;
    try {
      const line = this.line ?? (await this.connect());
      await this.send(line);
      await this.verify(line);
    } catch (cause) {
      this.fail(cause);
      // A connection that was merely closed is replaced before the trust runs out.
      if (wasConnected) return this.round();
    }
    if (!this.isClosed)
      this.timer = setTimeout(() => void this.schedule(), this.settings.pollIntervalMs).unref();
  }

  private async connect(): Promise<Line> {
    const follower = new addon.BusFollower(this.native);
    const { signal } = (this.hangUp = new AbortController());
    const onMessage = (message: string): void => {
      if (signal.aborted || typeof message !== 'string') return;
      follower.hear(message);
      this.owner.deref()?.decisions.sync();
    };
    const connection = await this.bounded(this.settings.cache.connect({ onMessage, signal }));
    const line = { connection, follower };
    // Others may hold invalidations that they could not send either, and the store may have gone back in time.
    if (this.hasFailed) await this.replaceTokens(line, EVERY_SCOPE);
    follower.beginProof();
    const head = (await this.readHead(line)) ?? (await this.publish(line, []));
    follower.startAt(head);
    // Before the line counts as up, so that a bus that refuses messages is one outage and not many.
    await this.send(line);
    signal.throwIfAborted();
    // A check that did not wait for a slow first connection has cached its answer too.
    if (this.hasFailed || this.wasBypassed) this.owner.deref()?.dropLocally([{ kind: 'everything' }]);
    this.hasFailed = this.wasBypassed = false;
    follower.confirm(head);
    return (this.line = line);
  }

  private send(line: Line): Promise<void> {
    return this.outbox.flush(async (scopes) => {
      // In this order, so that whoever hears the message no longer finds the old entries.
      await this.replaceTokens(line, scopes);
      await this.publish(line, scopes);
    });
  }

  private async publish({ connection, follower }: Line, scopes: Scope[]): Promise<string> {
    const next = newToken();
    const swapped = await this.bounded(connection.swap(HEAD_KEY, next, LONG_LIFE));
    const previous = isToken(swapped) ? swapped : null;
    follower.send(previous, next);
    await this.bounded(connection.publish(JSON.stringify({ previous, next, scopes })));
    return next;
  }

  /** Extends the trust if every invalidation up to now has been heard, and throws otherwise. */
  private async verify(line: Line): Promise<void> {
    line.follower.beginProof();
    const head = await this.readHead(line);
    if (head === null) throw new Error('it has lost its data');
    const deadline = performance.now() + MESSAGE_GRACE;
    while (!line.follower.confirm(head)) {
      if (performance.now() > deadline) throw new Error('an invalidation did not arrive');
      await sleep(5, undefined, { ref: false });
      await this.send(line);
    }
  }

  private async readHead({ connection }: Line): Promise<string | null> {
    const [head] = await this.bounded(connection.get([HEAD_KEY]));
    return isToken(head) ? head : null;
  }

  private async replaceTokens({ connection }: Line, scopes: readonly Scope[]): Promise<void> {
    await this.bounded(Promise.all(scopes.map((scope) => replaceToken(connection, scope, this.userLife))));
  }

  private bounded<T>(work: Promise<T>): Promise<T> {
    return within(Math.min(this.settings.maxSilenceMs, LONGEST_WAIT), work);
  }

  private fail(cause: unknown): void {
    this.disconnect();
    if (this.hasUnreported && !this.outbox.isEmpty) {
      this.report('An invalidation could not be published to the shared cache, and will be retried.', cause);
    } else if (!this.hasFailed) {
      this.report('The shared cache was lost. Checks use the adapter until it is back.', cause);
    }
    this.hasFailed = true;
    this.hasUnreported = false;
  }

  private disconnect(): void {
    this.line = undefined;
    this.hangUp.abort();
  }
}
