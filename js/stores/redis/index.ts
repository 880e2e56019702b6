// A SharedCache on Redis 6.2 or later.
import { integerOf, nameOf, optionsOf } from '../../common/input.js';
import type {
  SharedCache,
  SharedCacheConnection,
  SharedCacheListener,
} from '../../common/types/shared-cache.js';
import { dialerFor, type Dialer, type RedisClient } from './clients.js';

export type { RedisClient } from './clients.js';
export type * from '../../common/types/shared-cache.js';

export interface RedisCacheOptions {
  /** The same in all processes that read the same rules, and different for every other app or environment. */
  namespace: string;
  /** How long a check waits for Redis before it asks the adapter. Default: 500. */
  timeoutMs?: number | undefined;
}

/** Each instance that is given the result opens two connections of its own, with the client's settings. */
export function createRedisCache(client: RedisClient, options: RedisCacheOptions): SharedCache {
  const dial = dialerFor(client);
  const { namespace, timeoutMs } = optionsOf('createRedisCache', options, ['namespace', 'timeoutMs']);
  // Encoded, so that no namespace is the beginning of another's keys.
  const prefix = `gatewright:${encodeURIComponent(nameOf('namespace', namespace, 255))}:`;
  return {
    timeoutMs: integerOf('timeoutMs', timeoutMs, 1, 60_000),
    connect: (listener) => connect(dial, prefix, listener),
  };
}

async function connect(
  dial: Dialer,
  prefix: string,
  { onMessage, signal }: SharedCacheListener,
): Promise<SharedCacheConnection> {
  signal.throwIfAborted();
  let lost: unknown;
  const onLost = (cause: unknown): void => void (lost ??= cause);
  const [commands, subscriber] = [dial(onLost), dial(onLost)];
  signal.addEventListener('abort', () => [commands, subscriber].forEach((wire) => wire.close()));
  const channel = `${prefix}invalidations`;
  try {
    await Promise.all([commands.open(), subscriber.open()]);
    await subscriber.subscribe(channel, onMessage);
  } catch (error) {
    // The event names the cause, where the rejection may only say that the connection is closed.
    throw lost ?? error;
  }

  // Either connection's loss fails the next command, which makes Gatewright replace both.
  const send = (command: string, ...args: string[]): Promise<unknown> =>
    lost === undefined ? commands.send(command, ...args) : Promise.reject(lost);
  return {
    get: (keys) => send('MGET', ...keys.map((key) => prefix + key)) as Promise<(string | null)[]>,
    set: (key, value, ttlMs) => send('SET', prefix + key, value, 'PX', `${ttlMs}`),
    async swap(key, value, ttlMs) {
      try {
        return (await send('SET', prefix + key, value, 'PX', `${ttlMs}`, 'GET')) as string | null;
      } catch (error) {
        if (!String(error).includes('WRONGTYPE')) throw error;
        // Something else has been stored there, which only a plain SET replaces.
        await send('SET', prefix + key, value, 'PX', `${ttlMs}`);
        return null;
      }
    },
    publish: (message) => send('PUBLISH', channel, message),
  };
}
