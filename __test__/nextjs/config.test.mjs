import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import path from 'node:path';
import test from 'node:test';
import { withGatewright } from 'gatewright/nextjs';
import { root } from '../../scripts/run.mjs';

const { serverExternalPackages: ours } = withGatewright();

test('every entry is external but those that an app shares with React or Clerk', () => {
  const require = createRequire(import.meta.url);
  const isExternal = (entry) => {
    const file = path.relative(root, require.resolve(path.posix.join('gatewright', entry)));
    return ours.some((folder) => path.join('gatewright', file).startsWith(path.join(folder, path.sep)));
  };
  const entries = Object.keys(require('gatewright/package.json').exports);
  const bundled = entries.filter((entry) => !entry.endsWith('.json') && !isExternal(entry));
  assert.deepEqual(bundled.toSorted(), ['./clerk/client', './clerk/server', './pbac']);
});

test('other settings are kept, and the argument is not changed', () => {
  const config = Object.freeze({ output: 'standalone', serverExternalPackages: Object.freeze(['pino']) });
  const expected = { output: 'standalone', serverExternalPackages: ['pino', ...ours] };
  assert.deepEqual(withGatewright(config), expected);
  assert.deepEqual(withGatewright(withGatewright(config)), expected);
});

test('an entry for the whole package is replaced', () => {
  assert.deepEqual(withGatewright({ serverExternalPackages: ['gatewright'] }).serverExternalPackages, ours);
});

test('a function or a promise of a configuration stays one', async () => {
  const expected = { distDir: 'phase', serverExternalPackages: ours };
  assert.deepEqual(withGatewright((phase) => ({ distDir: phase }))('phase'), expected);
  assert.deepEqual(await withGatewright(async (phase) => ({ distDir: phase }))('phase'), expected);
  assert.deepEqual(await withGatewright(Promise.resolve({ distDir: 'phase' })), expected);
});

test('a configuration that cannot work is refused', () => {
  for (const [config, message] of [
    [null, /needs a Next\.js configuration/],
    ['standalone', /needs a Next\.js configuration/],
    [{ serverExternalPackages: 'pino' }, /must be lists/],
    [{ transpilePackages: ['gatewright'] }, /Remove "gatewright" from transpilePackages/],
  ]) {
    assert.throws(() => withGatewright(config), { code: 'VALIDATION', message });
  }
});
