// Another process that holds a Gatewright instance or a SQLite connection, and is called like a local object.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const PROGRAM = fileURLToPath(new URL('peer-process.mjs', import.meta.url));

/** `kind` is 'authz' with a configuration, 'sqlite' with a URL, or a module whose default export makes the object. */
export async function startPeer(kind, argument) {
  const child = fork(PROGRAM, [kind, JSON.stringify(argument)], { execArgv: [], serialization: 'advanced' });
  const exited = once(child, 'exit');
  const open = new Map();
  let count = 0;
  child.on('message', ({ number, result, error }) => {
    if (error) open.get(number).reject(Object.assign(new Error(error.message), error));
    else open.get(number).resolve(result);
    open.delete(number);
  });
  child.on('exit', () => open.forEach(({ reject }) => reject(new Error('The peer has ended.'))));
  const answer = (number) => new Promise((resolve, reject) => open.set(number, { resolve, reject }));
  const call = (method, ...args) => {
    child.send({ number: ++count, method, args });
    return answer(count);
  };
  await answer(0);
  return {
    call,
    query: (sql) => call('query', sql),
    authorize: (request) => call('authorize', request),
    async end() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
