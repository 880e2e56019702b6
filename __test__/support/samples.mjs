import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { transformSync } from 'esbuild';
import { root } from '../../scripts/run.mjs';

/**
 * Runs the TypeScript block of a docs page that holds `marker`, and resolves to its exports.
 * `given` stands for what the block declares, or imports from the app's own files.
 */
export async function runSample(page, marker, given) {
  const text = fs.readFileSync(path.join(root, 'docs', page), 'utf8');
  const [, block] = [...text.matchAll(/^```ts\n([^]*?)^```/gm)].find(([, code]) => code.includes(marker));
  const { code } = transformSync(block.replace(/^import .* from '(@|\.)\/.*$/gm, ''), { loader: 'ts' });
  fs.mkdirSync(path.join(root, '.build'), { recursive: true });
  const folder = fs.mkdtempSync(path.join(root, '.build', 'sample-'));
  const file = path.join(folder, 'sample.mjs');
  fs.writeFileSync(file, `const { ${Object.keys(given)} } = globalThis.givenToSample;\n${code}`);
  globalThis.givenToSample = given;
  return import(pathToFileURL(file)).finally(() => fs.rmSync(folder, { recursive: true }));
}
