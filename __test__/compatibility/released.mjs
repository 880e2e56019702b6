// Version 0.1.0, built from the history. As a kind of peer, it runs in a process of its own.
import { execFile, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const COMMIT = '5179c37';
const root = fileURLToPath(new URL('../..', import.meta.url));
const folder = path.join(root, '.build', COMMIT);
const addon = path.join(folder, 'addon.node');
const LIBRARIES = { darwin: 'libreleased.dylib', win32: 'released.dll' };

export const hasHistory =
  spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: root }).status === 0;

/** Builds it once. The addon shares the compiled dependencies of the working tree. */
export async function buildReleased() {
  if (fs.existsSync(addon)) return;
  const run = (command, ...args) => promisify(execFile)(command, args, { cwd: folder });
  fs.mkdirSync(folder, { recursive: true });
  await run('git', '-C', root, 'archive', '--output', path.join(folder, 'source.tar'), COMMIT);
  await run('tar', '-xf', 'source.tar', 'js', 'src', 'build.rs', 'Cargo.toml', 'Cargo.lock', 'package.json');

  const { build } = await import('esbuild');
  await build({ absWorkingDir: folder, entryPoints: ['js/**/*.ts'], outdir: 'dist', format: 'cjs' });
  fs.writeFileSync(path.join(folder, 'index.js'), `module.exports = require('./addon.node');\n`);

  // Under its own name, the library would overwrite the working tree's.
  const manifest = path.join(folder, 'Cargo.toml');
  fs.writeFileSync(manifest, fs.readFileSync(manifest, 'utf8').replace('[lib]', '[lib]\nname = "released"'));
  const target = path.resolve(root, process.env.CARGO_TARGET_DIR ?? 'target');
  await run('cargo', 'build', '--quiet', '--locked', '--target-dir', target);
  fs.copyFileSync(path.join(target, 'debug', LIBRARIES[process.platform] ?? 'libreleased.so'), addon);
}

export default (config) =>
  createRequire(import.meta.url)(path.join(folder, 'dist/index.js')).initAuthz(config);
