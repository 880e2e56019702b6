import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { typeCheck } from '../support/types.mjs';
import { app } from './packed.mjs';

const compilerOptions = {
  strict: true,
  skipLibCheck: true,
  target: 'es2023',
  module: 'nodenext',
  types: ['node'],
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
};

/** Compiles one file of ./types in the packed app. Resolves to the URL of its JavaScript. */
export async function compile(name) {
  const folder = path.join(app, name);
  fs.mkdirSync(folder, { recursive: true });
  fs.copyFileSync(new URL(`types/${name}.mts`, import.meta.url), path.join(folder, 'index.mts'));
  fs.writeFileSync(
    path.join(folder, 'tsconfig.json'),
    JSON.stringify({ compilerOptions, files: ['index.mts'] }),
  );
  await typeCheck(pathToFileURL(folder));
  return pathToFileURL(path.join(folder, 'index.mjs'));
}
