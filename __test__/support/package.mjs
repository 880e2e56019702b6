// The package as users get it: packed, and installed in a folder outside the checkout.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { root } from '../../scripts/run.mjs';
import { scratchFolder } from './databases.mjs';

/** The environment of a user's shell: without what `npm test` and node:test hand down. */
export function userEnvironment(additions = {}) {
  const inherited = /^(npm_(?!config_)|npm_config_local_prefix$|INIT_CWD$|NODE_TEST_CONTEXT$)/;
  const kept = Object.entries(process.env).filter(([name]) => !inherited.test(name));
  return { ...Object.fromEntries(kept), ...additions };
}

/** Resolves to the command's stdout. When it fails, the error holds all its output. */
export async function runIn(cwd, command, args, env = {}) {
  const shell = process.platform === 'win32' && ['npm', 'npx'].includes(command);
  const options = { cwd, shell, env: userEnvironment(env), maxBuffer: 64 << 20 };
  try {
    return (await promisify(execFile)(command, args, options)).stdout;
  } catch (error) {
    error.message += `\n${error.stdout ?? ''}`;
    throw error;
  }
}

/** Packs the current build, without rebuilding it. Resolves to the tarball's path. */
export async function packBuild(t) {
  const folder = scratchFolder(t);
  const output = await runIn(root, 'npm', ['pack', '--ignore-scripts', '--pack-destination', folder]);
  return path.join(folder, output.trim().split('\n').at(-1));
}

/** A folder with nothing but a package.json, removed when test `t` ends. */
export function emptyProject(t) {
  const folder = fs.realpathSync(scratchFolder(t));
  fs.writeFileSync(path.join(folder, 'package.json'), '{ "name": "app", "private": true }\n');
  return folder;
}

export const npmInstall = (folder, args, env) =>
  runIn(folder, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...args], env);

/** Resolves to a scratch folder in which the current build is installed from its tarball. */
export async function installPackage(t) {
  const folder = emptyProject(t);
  await npmInstall(folder, ['--ignore-scripts', await packBuild(t)]);
  return folder;
}
