// Opens connections with the settings of a node-redis or ioredis client. The client itself is never used: it may
// queue commands while offline and send them again after a reconnect, which could bring back a replaced token.
import { ValidationError } from '../../common/errors.js';

/** A client of `redis` (node-redis) or of `ioredis`. It need not be connected. */
export interface RedisClient {
  duplicate(...overrides: never[]): unknown;
}

/** One connection. It never reconnects, and does not keep the process alive. */
export interface Wire {
  open(): Promise<unknown>;
  send(command: string, ...args: string[]): Promise<unknown>;
  subscribe(channel: string, onMessage: (message: string) => void): Promise<unknown>;
  close(): void;
}

export type Dialer = (onLost: (cause: unknown) => void) => Wire;

interface Events {
  on(event: string, listener: (...args: string[]) => void): unknown;
  connect(): Promise<unknown>;
}

interface NodeRedis extends Events {
  options?: { socket?: object };
  duplicate(overrides: object): NodeRedis;
  sendCommand(args: string[]): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<unknown>;
  unref(): void;
  /** Since version 5, where it replaces `disconnect`. */
  destroy?(): void;
  disconnect(): Promise<unknown>;
}

interface IoRedis extends Events {
  stream?: { unref(): void };
  duplicate(overrides: object): IoRedis;
  call(command: string, ...args: string[]): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
  disconnect(): void;
}

function nodeRedisWire(template: NodeRedis, onLost: (cause: unknown) => void): Wire {
  const client = template.duplicate({
    socket: { ...template.options?.socket, reconnectStrategy: false },
    disableOfflineQueue: true,
    pingInterval: 0,
    commandOptions: undefined,
    clientSideCache: undefined,
  });
  client.on('error', onLost);
  client.unref();
  const destroy = async (): Promise<unknown> => (client.destroy ? client.destroy() : client.disconnect());
  return {
    open: () => client.connect(),
    send: (...args) => client.sendCommand(args),
    subscribe: (channel, onMessage) => client.subscribe(channel, (message) => onMessage(message)),
    // Older versions throw if it is closed already.
    close: () => void destroy().catch(() => {}),
  };
}

function ioRedisWire(template: IoRedis, onLost: (cause: unknown) => void): Wire {
  const client = template.duplicate({
    lazyConnect: true,
    retryStrategy: null,
    reconnectOnError: null,
    sentinelRetryStrategy: null,
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    disconnectTimeout: 0,
  });
  client.on('error', onLost);
  client.on('close', () => onLost(new Error('Redis closed the connection')));
  client.on('connect', () => client.stream?.unref());
  return {
    open: () => client.connect(),
    send: (command, ...args) => client.call(command.toLowerCase(), ...args),
    subscribe(channel, onMessage) {
      client.on('message', (_, message) => onMessage(message));
      return client.subscribe(channel);
    },
    close: () => client.disconnect(),
  };
}

export function dialerFor(given: unknown): Dialer {
  const client = Object(given) as Record<string, unknown>;
  const has = (...methods: string[]): boolean => methods.every((name) => typeof client[name] === 'function');
  if (client.isCluster === true || 'masters' in client) {
    throw new ValidationError(
      'createRedisCache does not support Redis Cluster. Give it a client of one server.',
    );
  }
  if (has('duplicate', 'call', 'defineCommand')) return (onLost) => ioRedisWire(given as IoRedis, onLost);
  if (has('duplicate', 'sendCommand', 'unref')) return (onLost) => nodeRedisWire(given as NodeRedis, onLost);
  throw new ValidationError(
    'createRedisCache needs a client: createClient() of redis, or new Redis() of ioredis.',
  );
}
