// Installs what is missing, then builds the addon and the TypeScript layer.
//   --release  an optimized addon      --js  the TypeScript layer alone
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { GENERATED, constantsSource } from './constants.mjs';
import { root, run } from './run.mjs';

const { values } = parseArgs({ options: { release: { type: 'boolean' }, js: { type: 'boolean' } } });

const modified = (file) => fs.statSync(path.join(root, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;
if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  run('npm', ['ci', '--ignore-scripts', '--include=dev']);
}

if (!values.js) {
  if (spawnSync('cargo', ['--version']).error) {
    console.error('Building from source needs Rust 1.95 or later and a C compiler: https://rustup.rs');
    process.exit(1);
  }
  run('npx', ['napi', 'build', '--platform', ...(values.release ? ['--release'] : [])]);
}

fs.writeFileSync(path.join(root, GENERATED), constantsSource());
fs.rmSync(path.join(root, 'dist'), { recursive: true, force: true });
run('npx', ['tsc']);

// Bundlers get the browser and Clerk entries as ES modules, so that they share the app's copy of Clerk.
run('npx', ['tsc', '--project', 'tsconfig.esm.json']);
fs.writeFileSync(path.join(root, 'dist/esm/package.json'), '{ "type": "module", "sideEffects": false }\n');

// Loading the core's fifty modules one by one took longer than everything else before a first decision.
// The errors stay a module of their own, so that every entry throws the same classes.
const { build } = await import('esbuild');
const shareErrors = (bundler) =>
  bundler.onResolve({ filter: /\/errors\.js$/ }, () => ({ path: '../common/errors.js', external: true }));
await build({
  absWorkingDir: root,
  entryPoints: ['js/core/init.ts'],
  outfile: 'dist/core/init.js',
  bundle: true,
  platform: 'node',
  target: 'node20',
  external: ['#addon', '../../package.json'],
  plugins: [{ name: 'share-errors', setup: shareErrors }],
});

await import('./build-studio.mjs');
