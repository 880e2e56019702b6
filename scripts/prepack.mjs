// Builds what a tarball holds: an optimized addon, or with GATEWRIGHT_BUILD=debug one that compiles sooner.
import { run } from './run.mjs';

const profile = process.env.GATEWRIGHT_BUILD || 'release';
if (profile !== 'release' && profile !== 'debug') {
  console.error(`GATEWRIGHT_BUILD must be "release" or "debug", not "${profile}".`);
  process.exit(1);
}

// Stdout is left to npm, whose output scripts read: `npm install $(npm pack --silent)`.
run(process.execPath, ['scripts/build.mjs', ...(profile === 'release' ? ['--release'] : [])], {
  stdio: ['ignore', process.stderr, process.stderr],
  // `npm pack --dry-run` and `npm install --global` must not reach the build's own `npm ci`.
  env: { ...process.env, npm_config_dry_run: 'false', npm_config_global: 'false' },
});
