import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { root } from '../../scripts/run.mjs';
import { emptyProject, npmInstall, packBuild, runIn } from '../support/package.mjs';
import { assertMainJobRuns, binariesIn, readManifest } from './main-job.mjs';

async function importFailure(folder, specifier, flags = []) {
  const script = `try { (await import('${specifier}')).initAuthz?.(); console.log('null'); }
    catch ({ code, message }) { console.log(JSON.stringify({ code, message })); }`;
  return JSON.parse(await runIn(folder, process.execPath, [...flags, '--input-type=module', '-e', script]));
}

test('the tarball of npm pack', async (t) => {
  const tarball = await packBuild(t);
  const folder = emptyProject(t);
  await npmInstall(folder, [tarball]);
  const installed = path.join(folder, 'node_modules', 'gatewright');

  await t.test('works by itself in an empty folder', () => assertMainJobRuns(folder));

  await t.test('holds every file that package.json points to, and no sources', () => {
    const { exports, bin } = readManifest(installed);
    const targets = (entry) => (typeof entry === 'string' ? [entry] : Object.values(entry).flatMap(targets));
    const absent = targets({ exports, bin }).filter((file) => !fs.existsSync(path.join(installed, file)));
    assert.deepEqual(absent, []);
    const unwanted = ['src', 'js', 'target', '__test__', 'examples', 'npm'];
    assert.deepEqual(
      fs.readdirSync(installed).filter((name) => unwanted.includes(name)),
      [],
    );
  });

  await t.test('is clean for publint', async () => {
    assert.match(await runIn(root, 'npx', ['publint', 'run', tarball, '--strict']), /All good/);
  });

  await t.test('is clean for @arethetypeswrong/cli', async () => {
    const report = await runIn(root, 'npx', ['attw', tarball, '--no-definitely-typed', '--format=ascii']);
    assert.match(report, /No problems found/);
  });

  for (const condition of ['edge-light', 'workerd']) {
    await t.test(`says under the ${condition} condition why it cannot load, and what to do`, async () => {
      const { code, message } = await importFailure(folder, 'gatewright', [`--conditions=${condition}`]);
      assert.equal(code, 'ADDON_UNAVAILABLE');
      assert.match(message, /Edge runtime.*native.*Node\.js runtime/);
    });
  }

  await t.test('without a binary', async (t) => {
    for (const binary of binariesIn(installed)) fs.rmSync(path.join(installed, binary));

    await t.test('names the platform and the fix', async () => {
      const { code, message } = await importFailure(folder, 'gatewright');
      assert.equal(code, 'ADDON_UNAVAILABLE');
      assert.match(message, new RegExp(`${process.platform}.${process.arch}`));
      assert.match(message, /install|build/i);
    });

    await t.test('still loads the entries that need no addon', async () => {
      for (const entry of ['nextjs', 'prisma', 'sql', 'express', 'hono', 'fastify', 'better-auth', 'pbac']) {
        assert.equal(await importFailure(folder, `gatewright/${entry}`), null, entry);
      }
    });
  });
});
