import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { root } from '../../scripts/run.mjs';
import { npmInstall, runIn } from '../support/package.mjs';

/** Installs the npm package `node` once, and keeps it for later runs. */
async function nodeBinary(major) {
  const folder = path.join(root, '.build', `node-${major}`);
  const binary = path.join(
    folder,
    'node_modules/node/bin',
    process.platform === 'win32' ? 'node.exe' : 'node',
  );
  if (!fs.existsSync(binary)) {
    fs.mkdirSync(folder, { recursive: true });
    // Its install script fetches the package that holds this platform's binary.
    fs.writeFileSync(
      path.join(folder, 'package.json'),
      '{ "private": true, "allowScripts": { "node": true } }',
    );
    await npmInstall(folder, ['--ignore-scripts=false', `node@${major}`]);
  }
  return binary;
}

for (const major of [20, 22, 24]) {
  const skip = process.versions.node.startsWith(`${major}.`) && 'the suite itself runs on this version';

  test(`the core tests pass on Node ${major}`, { skip }, async () => {
    const node = await nodeBinary(major);
    assert.match(await runIn(root, node, ['--version']), new RegExp(`^v${major}\\.`));
    const PATH = `${path.dirname(node)}${path.delimiter}${process.env.PATH}`;
    const report = await runIn(root, node, ['scripts/test.mjs', '__test__/core'], { PATH, NO_COLOR: '1' });
    assert.match(report, /\bpass [1-9]/);
    assert.match(report, /\bfail 0\b/);
  });
}
