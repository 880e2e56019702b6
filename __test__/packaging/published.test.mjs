import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import test from 'node:test';
import { root } from '../../scripts/run.mjs';
import { defer, scratchFolder } from '../support/databases.mjs';
import { emptyProject, npmInstall, runIn } from '../support/package.mjs';
import { assertMainJobRuns, binariesIn, readManifest } from './main-job.mjs';

const checkout = readManifest(root);
const platforms = fs
  .readdirSync(path.join(root, 'npm'))
  .map((name) => readManifest(path.join(root, 'npm', name)));
const release = (...args) => runIn(root, process.execPath, ['scripts/release.mjs', ...args]);

/** Serves the tarballs under a folder as an npm registry does. */
async function startRegistry(t, folder) {
  const routes = new Map();
  const server = http.createServer((request, response) => {
    const body = routes.get(decodeURIComponent(request.url));
    response.writeHead(body ? 200 : 404).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(t, () => server.close());
  const url = `http://127.0.0.1:${server.address().port}`;

  for (const file of fs.readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.tgz'))) {
    const manifest = JSON.parse(await runIn(folder, 'tar', ['-xzOf', file, 'package/package.json']));
    const { name, version } = manifest;
    const versions = { [version]: { ...manifest, dist: { tarball: `${url}/${name}.tgz` } } };
    routes.set(`/${name}`, JSON.stringify({ name, versions, 'dist-tags': { latest: version } }));
    routes.set(`/${name}.tgz`, fs.readFileSync(path.join(folder, file)));
  }
  return url;
}

/** A PATH with Node, npm and a shell, and so with no cargo or C compiler. */
function pathWithoutRust(t) {
  const folder = scratchFolder(t);
  for (const tool of ['node', 'npm', 'sh']) {
    const candidates = process.env.PATH.split(path.delimiter).map((entry) => path.join(entry, tool));
    fs.symlinkSync(candidates.find(fs.existsSync), path.join(folder, tool));
  }
  return folder;
}

test('the packages as they are published', async (t) => {
  // Only this platform's addon is real. The others are there to be passed over by npm.
  const binaries = scratchFolder(t);
  const local = platforms.find(({ main }) => fs.existsSync(path.join(root, main)));
  for (const { main } of platforms) fs.writeFileSync(path.join(binaries, main), 'another platform');
  fs.copyFileSync(path.join(root, local.main), path.join(binaries, local.main));

  const tarballs = scratchFolder(t);
  await release('--binaries', binaries, '--out', tarballs);
  const dependencies = Object.keys(checkout.dependencies).map((name) =>
    path.join(root, 'node_modules', name),
  );
  await runIn(tarballs, 'npm', ['pack', '--ignore-scripts', ...dependencies]);

  const folder = emptyProject(t);
  const env = { PATH: pathWithoutRust(t) };
  await assert.rejects(runIn(folder, 'cargo', ['--version'], env), { code: 'ENOENT' });
  const registry = await startRegistry(t, tarballs);
  await npmInstall(folder, ['gatewright', `--registry=${registry}`, `--cache=${scratchFolder(t)}`], env);

  await t.test('work with no cargo on PATH', () => assertMainJobRuns(folder, env));

  await t.test("bring one binary, in this platform's package", () => {
    assert.deepEqual(binariesIn(path.join(folder, 'node_modules')), [path.join(local.name, local.main)]);
  });

  await t.test('have no scripts, and name every platform at the same version', () => {
    const main = readManifest(path.join(folder, 'node_modules', 'gatewright'));
    assert.equal(main.scripts, undefined);
    assert.equal(readManifest(path.join(folder, 'node_modules', local.name)).scripts, undefined);
    const expected = Object.fromEntries(platforms.map(({ name }) => [name, checkout.version]));
    assert.deepEqual(main.optionalDependencies, expected);
  });

  await t.test('are clean for publint', async () => {
    const main = path.join(tarballs, `gatewright-${checkout.version}.tgz`);
    assert.match(await runIn(root, 'npx', ['publint', 'run', main, '--strict']), /All good/);
  });
});

test('a release that lacks a binary is refused, naming it', async (t) => {
  const out = scratchFolder(t);
  await assert.rejects(
    release('--binaries', out, '--out', out),
    /missing:[^]*gatewright\.darwin-arm64\.node/,
  );
  assert.deepEqual(fs.readdirSync(out), []);
});

test('every target has a package that the loader knows, and is built and tested by the workflow', async () => {
  const { parseTriple } = await import('@napi-rs/cli');
  const { parse } = await import('yaml');
  const { jobs } = parse(fs.readFileSync(path.join(root, '.github/workflows/release.yml'), 'utf8'));
  const loader = fs.readFileSync(path.join(root, 'index.js'), 'utf8');
  const targets = checkout.napi.targets.toSorted();

  assert.equal(platforms.length, targets.length);
  for (const { platformArchABI, platform, arch, abi } of targets.map(parseTriple)) {
    const { name, main, os, cpu, libc } = readManifest(path.join(root, 'npm', platformArchABI));
    assert.deepEqual([os, cpu, libc], [[platform], [arch], { gnu: ['glibc'], musl: ['musl'] }[abi]]);
    assert.equal(main, `gatewright.${platformArchABI}.node`);
    assert.ok(loader.includes(`require('${name}')`), name);
  }
  for (const rows of [jobs.build.strategy.matrix.include, jobs.test.strategy.matrix.platform]) {
    assert.deepEqual(rows.map(({ target }) => target).toSorted(), targets);
  }
});
