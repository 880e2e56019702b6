import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { root } from '../../scripts/run.mjs';
import { runIn } from '../support/package.mjs';

const folder = fileURLToPath(new URL('.', import.meta.url));
const jest = { rootDir: folder, testMatch: ['**/jest.cjs'], transform: {}, cache: false, watchman: false };

for (const [name, command] of Object.entries({
  Jest: ['jest', '--runInBand', '--json', '--config', JSON.stringify(jest)],
  "Vitest's vmThreads": ['vitest', 'run', '--root', folder, '--reporter=json'],
})) {
  test(`errors, guards and dates work under ${name}`, async () => {
    const [report] = /^\{"num.*$/m.exec(await runIn(root, 'npx', command));
    const { numPassedTests, numTotalTests } = JSON.parse(report);
    assert.deepEqual([numPassedTests, numTotalTests], [6, 6]);
  });
}
