// Packs the current build as it is published: one tarball per platform, and a main one with no binary.
//   --binaries <folder>  where the gatewright.<platform>.node files are (default: the project's root)
//   --out <folder>       where the tarballs go (default: .build/release)
//   --partial            leave out the platforms that have no binary, instead of failing
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { root, run } from './run.mjs';

const { values } = parseArgs({
  options: {
    binaries: { type: 'string', default: root },
    out: { type: 'string', default: path.join(root, '.build', 'release') },
    partial: { type: 'boolean', default: false },
  },
});

const readManifest = (folder) => JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));

function fail(message) {
  console.error(message);
  process.exit(1);
}

// npm's provenance statement must name the repository that the workflow runs in.
const { GITHUB_SERVER_URL, GITHUB_REPOSITORY } = process.env;
const origin = GITHUB_REPOSITORY && {
  repository: { type: 'git', url: `git+${GITHUB_SERVER_URL}/${GITHUB_REPOSITORY}.git` },
};

function pack(manifest, sources, destination) {
  const stage = fs.mkdtempSync(path.join(os.tmpdir(), 'gatewright-release-'));
  process.on('exit', () => fs.rmSync(stage, { recursive: true, force: true }));
  for (const [name, source] of sources) fs.cpSync(source, path.join(stage, name), { recursive: true });
  fs.copyFileSync(path.join(root, 'LICENSE'), path.join(stage, 'LICENSE'));
  fs.writeFileSync(
    path.join(stage, 'package.json'),
    `${JSON.stringify({ ...manifest, ...origin }, null, 2)}\n`,
  );
  fs.mkdirSync(destination, { recursive: true });
  run('npm', ['pack', '--loglevel=warn', '--pack-destination', path.resolve(destination)], { cwd: stage });
}

const { scripts: _scripts, devDependencies: _tools, napi: _napi, ...main } = readManifest(root);
const platforms = fs.readdirSync(path.join(root, 'npm')).map((name) => {
  const folder = path.join(root, 'npm', name);
  const manifest = { ...readManifest(folder), version: main.version };
  return { folder, manifest, binary: path.resolve(values.binaries, manifest.main) };
});

const missing = platforms.filter(({ binary }) => !fs.existsSync(binary));
if (missing.length > 0 && !values.partial) {
  fail(`These binaries are missing:\n${missing.map(({ binary }) => `  ${binary}`).join('\n')}`);
}
if (!fs.existsSync(path.join(root, main.main))) fail('There is no build to pack. Run: npm run build');
// The loader refuses a platform package of another version than the one it was generated for.
if (!fs.readFileSync(path.join(root, 'index.js'), 'utf8').includes(`'${main.version}'`)) {
  fail(`index.js was not generated for version ${main.version}. Run: npm run build`);
}

for (const { folder, manifest, binary } of platforms.filter((platform) => !missing.includes(platform))) {
  const sources = [
    [manifest.main, binary],
    ['README.md', path.join(folder, 'README.md')],
  ];
  pack(manifest, sources, path.join(values.out, 'platforms'));
}

// The checkout's package.json cannot list these: `npm ci` fails on a version that is not published yet.
const optionalDependencies = Object.fromEntries(
  platforms.map(({ manifest }) => [manifest.name, main.version]),
);
const files = main.files.filter((entry) => !entry.endsWith('.node'));
const readme = fs.readdirSync(root).filter((name) => name.startsWith('README'));
const sources = [...files, ...readme].map((name) => [name, path.join(root, name)]);
pack({ ...main, files, optionalDependencies }, sources, values.out);
