import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { test } from 'node:test';
import vm from 'node:vm';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { root } from '../../scripts/run.mjs';

async function bundle(entry, options) {
  const { outputFiles, metafile } = await build({
    stdin: { contents: `export * from '${entry}';`, resolveDir: root },
    absWorkingDir: root,
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    external: ['@clerk/*', 'react'],
    metafile: true,
    write: false,
    ...options,
  });
  const { '<stdin>': stdin, ...inputs } = metafile.inputs;
  const imports = Object.values(metafile.outputs)[0].imports.map((item) => item.path);
  return { code: outputFiles[0].text, entryFile: stdin.imports[0].path, inputs, imports };
}

test('gatewright/pbac is under 3 KB, minified and gzipped', async (t) => {
  const bytes = gzipSync((await bundle('gatewright/pbac')).code).length;
  t.diagnostic(`${bytes} bytes`);
  assert.ok(bytes < 3000, `${bytes} bytes`);
});

for (const [entry, peers] of [
  ['gatewright/pbac', []],
  ['gatewright/clerk/client', ['@clerk/nextjs', 'react']],
  ['gatewright/clerk/server', ['@clerk/nextjs/server']],
]) {
  test(`${entry} bundles as ES modules, with nothing of Node or the addon`, async () => {
    const { code, inputs, imports } = await bundle(entry);
    assert.deepEqual(imports, peers);
    for (const [file, { format }] of Object.entries(inputs)) {
      assert.match(file, /^dist\/esm\//);
      assert.equal(format, 'esm', file);
    }
    assert.doesNotMatch(code, /\b(?:require|process|Buffer)\b/);
  });

  test(`${entry} gives the same functions to import and require`, async () => {
    const required = createRequire(import.meta.url)(entry);
    const imported = await import(entry);
    assert.ok(Object.keys(required).length > 0);
    for (const name of Object.keys(required)) assert.equal(imported[name], required[name], name);
  });
}

test("the client entry starts with 'use client'", async () => {
  const { entryFile } = await bundle('gatewright/clerk/client');
  assert.match(fs.readFileSync(path.join(root, entryFile), 'utf8'), /^['"]use client['"];/);
});

test('policies run where there is only the language and no eval, as on the Edge runtime', async () => {
  const { code } = await bundle('gatewright/pbac', { format: 'iife', globalName: 'pbac' });
  const use = `pbac.allowIfAll({ access: 'yes' }, pbac.hasCapability(pbac.defineCapabilities({ a: ['b'] }).a.b, {}))(
    { actor: { capabilities: ['a.b'] } }).access`;
  assert.equal(
    vm.runInNewContext(`${code};${use}`, {}, { contextCodeGeneration: { strings: false } }),
    'yes',
  );
});
