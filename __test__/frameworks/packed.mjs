// An app with the packed package in it. It is packed once for each build, and every test file shares it.
// The app lies in the checkout, so it finds the frameworks in the checkout's node_modules.
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { root } from '../../scripts/run.mjs';
import { runIn } from '../support/package.mjs';

const apps = path.join(root, '.build', 'packed');
const built = [
  'package.json',
  'dist/core/init.js',
  ...fs.readdirSync(root).filter((name) => name.endsWith('.node')),
];
const stamp = String(Math.max(...built.map((file) => fs.statSync(path.join(root, file)).mtimeMs)));

export const app = path.join(apps, stamp);
export const tarball = path.join(app, 'gatewright.tgz');

async function pack() {
  fs.mkdirSync(apps, { recursive: true });
  for (const name of fs.readdirSync(apps).filter((other) => !other.startsWith(stamp)))
    fs.rmSync(path.join(apps, name), { recursive: true, force: true });
  const draft = fs.mkdtempSync(`${app}-`);
  const output = await runIn(root, 'npm', ['pack', '--ignore-scripts', '--pack-destination', draft]);
  fs.renameSync(path.join(draft, output.trim().split('\n').at(-1)), path.join(draft, 'gatewright.tgz'));
  fs.mkdirSync(path.join(draft, 'node_modules/gatewright'), { recursive: true });
  await runIn(draft, 'tar', [
    '-xzf',
    'gatewright.tgz',
    '--strip-components=1',
    '-C',
    'node_modules/gatewright',
  ]);
  fs.writeFileSync(path.join(draft, 'package.json'), '{ "name": "app", "private": true }\n');
  fs.writeFileSync(path.join(draft, 'load.mjs'), 'export const load = (specifier) => import(specifier);\n');
  try {
    fs.renameSync(draft, app);
  } catch (error) {
    // Another test file may have finished first.
    if (!fs.existsSync(app)) throw error;
    fs.rmSync(draft, { recursive: true });
  }
}

if (!fs.existsSync(app)) await pack();

/** `import()`, as the app would do it. */
export const { load } = await import(pathToFileURL(path.join(app, 'load.mjs')));
