// The studio as users start it: the command of the installed package.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { app, load } from '../frameworks/packed.mjs';
import { defer, scratchFolder } from '../support/databases.mjs';
import { userEnvironment } from '../support/package.mjs';

const { initAuthz } = await load('gatewright');
const { readPolicyFile } = await load('gatewright/policy-file');

export const RULES = fileURLToPath(new URL('rules.yaml', import.meta.url));
const BIN = path.join(app, 'node_modules/gatewright/dist/entries/bin.js');

/** Resolves to the address that it prints. */
export function startStudio(t, args, cwd = scratchFolder(t)) {
  const child = spawn(process.execPath, [BIN, 'studio', ...args], { cwd, env: userEnvironment() });
  const closed = once(child, 'close');
  defer(t, () => (child.kill(), closed));
  return new Promise((resolve, reject) => {
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => {
        const [url] = /http:\S+(?=\n)/.exec((output += chunk)) ?? [];
        if (url) resolve(url);
      });
    }
    closed.then(() => reject(new Error(output)), reject);
  });
}

/** A database with the rules of rules.yaml, and an instance that stands for the app. */
export async function seeded(t, db = `sqlite:${path.join(scratchFolder(t), 'authz.db')}`) {
  const authz = initAuthz({ db, audit: true });
  defer(t, () => authz.close());
  await authz.migrate();
  await authz.apply(readPolicyFile(RULES), 'setup');
  return { db, authz };
}

/** What the store says now, whether or not the change feed has told of the studio's edit. */
export function allows(authz, id, action, resource, options) {
  authz.cache.clear();
  return authz.authorize({ user: { id } }, action, resource, options);
}
