// Starts workers that load the addon and keep querying, and terminates them. The main thread never loads it.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker, isMainThread, parentPort, workerData } from 'node:worker_threads';

const ROUNDS = 6;

if (isMainThread) {
  for (let round = 0; round < ROUNDS; round++) {
    // Alone and in pairs: the last worker to go may take the addon with it.
    const workers = Array.from({ length: 1 + (round % 2) }, async () => {
      const worker = new Worker(new URL(import.meta.url), { workerData: process.argv[2] });
      await once(worker, 'message');
      await sleep(round * 3);
      await worker.terminate();
    });
    await Promise.all(workers);
  }
  console.log('done');
} else {
  const { initAuthz } = await import('gatewright');
  const adapter = {
    getUserPermissions: () => sleep(2, ['read:doc']),
    getUserRoleNames: () => [],
    getPoliciesForContext: () => [],
  };
  const isAdapter = workerData === 'adapter';
  const authz = initAuthz({
    db: isAdapter ? adapter : workerData,
    cache: { enabled: false },
    changeFeed: { pollIntervalMs: 5 },
  });
  const check = () => authz.authorize({ user: { id: 'ann' } }, 'read', 'doc');
  const edit = () =>
    authz.apply({ grants: [{ userId: 'cy', permission: `read:${Math.random()}` }] }, { onProgress() {} });
  await check();
  parentPort.postMessage('busy');
  for (;;) await Promise.all([check(), check(), isAdapter || edit()]);
}
