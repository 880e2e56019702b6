// A real Redis, and instances on adapters that read one JSON file, as processes would read one database.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { after, before } from 'node:test';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import { until } from '../faults/harness.mjs';
import { startPeer } from '../faults/peer.mjs';
import { defer, scratchFolder, skipUnless } from '../support/databases.mjs';
import { findBinary, freePort, runServer, serverHome } from '../support/servers.mjs';
import { createInstance } from './instance.mjs';

export const ONLY_BOB = { users: { bob: ['read:doc'] } };
const INSTANCE = new URL('instance.mjs', import.meta.url).href;
const command = findBinary('redis-server');
export const skip = skipUnless(command, 'redis-server');

async function sendTo(url, ...args) {
  const client = new Redis(url, { lazyConnect: true, retryStrategy: null }).on('error', () => {});
  try {
    await client.connect();
    return await client.call(...args);
  } finally {
    client.disconnect();
  }
}

/** A server for the enclosing suite. `send` runs one command on it. */
export function useRedis() {
  const redis = { send: (...args) => sendTo(redis.url, ...args) };
  before(async () => {
    const port = await freePort();
    const url = `redis://127.0.0.1:${port}`;
    const args = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', ''];
    const probe = () => sendTo(url, 'ping');
    Object.assign(redis, await runServer({ url, command, args, probe, home: serverHome('redis') }));
  });
  after(() => redis.stop());
  return redis;
}

/** One app: its namespace, and its rules, by which Ann and Bob may read at first. */
export function createApp(t, redis, defaults = {}) {
  const file = path.join(scratchFolder(t), 'rules.json');
  const base = { file, url: redis.url, namespace: randomUUID(), client: 'redis', ...defaults };
  const keys = (pattern = '*') =>
    redis.send('keys', `gatewright:${encodeURIComponent(base.namespace)}:${pattern}`);
  const app = {
    base,
    keys,
    store(rules) {
      fs.writeFileSync(`${file}.new`, JSON.stringify(rules));
      fs.renameSync(`${file}.new`, file);
    },
    /** In this process, where instances also tell each other of invalidations directly. */
    open(settings) {
      const instance = createInstance({ ...base, ...settings });
      defer(t, instance.close);
      return instance;
    },
    /** In another process, so that only Redis connects it to the rest. */
    async spawn(settings) {
      const peer = await startPeer(INSTANCE, { ...base, ...settings });
      defer(t, peer.end);
      return { ...peer, healthCheck: () => peer.call('healthCheck') };
    },
    untilStored: (count) =>
      until(`${count} entries are stored`, async () => (await keys('v1:\\["[up]*')).length >= count),
  };
  app.store({ users: { ann: ['read:doc'], bob: ['read:doc'] } });
  return app;
}

/** Runs a script that never calls close(), and gives its output once it has exited by itself. */
export async function runScript(settings, statement) {
  const script = `
    const { createInstance } = await import(process.argv[1]);
    const authz = createInstance(JSON.parse(process.argv[2]));
    const printCheck = async (id) => console.log(String(await authz.authorize({ user: { id } }, 'read', 'doc')));
    ${statement}`;
  const args = ['--input-type=module', '-e', script, INSTANCE, JSON.stringify(settings)];
  return (await promisify(execFile)(process.execPath, args, { timeout: 60_000 })).stdout;
}
