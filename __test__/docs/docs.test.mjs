// The manual's code compiles, its links lead somewhere, and it mentions the whole API.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import * as gatewright from 'gatewright';
import { root } from '../../scripts/run.mjs';
import { open, runScript } from '../support/authz.mjs';
import { typeCheck } from '../support/types.mjs';

const names = ['README.md', ...fs.readdirSync(path.join(root, 'docs')).map((name) => `docs/${name}`)];
const pages = new Map(
  names
    .filter((name) => name.endsWith('.md'))
    .map((name) => [name, fs.readFileSync(path.join(root, name), 'utf8')]),
);
const blocksOf = (text, languages) => [
  ...text.matchAll(new RegExp(`^\`\`\`(${languages})\\n([^]*?)^\`\`\``, 'gm')),
];

const GLOBALS = `
declare const authz: import('gatewright').Authz;
declare const session: import('gatewright').Session;`;

function write(file, text) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, text);
}

for (const [name, text] of pages) {
  const blocks = blocksOf(text, 'tsx?');
  if (blocks.length === 0) continue;
  test(`the TypeScript in ${name} compiles`, async () => {
    const folder = path.join(root, '.build', 'docs', path.basename(name, '.md'));
    fs.rmSync(folder, { recursive: true, force: true });
    for (const [index, [, language, code]] of blocks.entries()) {
      // A block that starts with its path can be imported by the others.
      const file = /^\/\/ (\S+\.tsx?)\n/.exec(code)?.[1] ?? `block-${index + 1}.${language}`;
      write(path.join(folder, file), code);
    }
    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      target: 'es2023',
      module: 'preserve',
      moduleDetection: 'force',
      experimentalDecorators: true,
      jsx: 'react-jsx',
      types: ['node'],
      paths: { '@/*': ['./*'] },
    };
    write(path.join(folder, 'globals.d.ts'), GLOBALS);
    write(path.join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    await typeCheck(pathToFileURL(folder));
  });
}

test("the README's quick start prints what its comments say", async () => {
  const [[, , code]] = blocksOf(pages.get('README.md'), 'js');
  const promised = [...code.matchAll(/^console\.log\(.*\/\/ (.*)$/gm)].map(([, output]) => `${output}\n`);
  assert.ok(promised.length > 0);
  assert.deepEqual(await runScript(code), { code: 0, stdout: promised.join(''), stderr: '' });
});

test('every link leads to a file and a heading', () => {
  const anchorsOf = (text) =>
    [...text.matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  for (const [name, text] of pages) {
    for (const [link, file, anchor] of text
      .replace(/^```[^]*?^```/gm, '')
      .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const target = file ? path.posix.join(path.posix.dirname(name), file) : name;
      assert.ok(fs.existsSync(path.join(root, target)), `${name}: ${link}`);
      if (anchor) assert.ok(anchorsOf(pages.get(target)).includes(anchor), `${name}: ${link}`);
    }
  }
});

test('the README lists every page, and the pages name every member of the API', (t) => {
  assert.deepEqual(
    [...pages.keys()].filter((name) => name !== 'README.md' && !pages.get('README.md').includes(`(${name})`)),
    [],
  );
  const manual = [...pages.values()].join('\n');
  const members = [
    ...Object.keys(open(t)),
    ...Object.keys(gatewright).filter((name) => !/^(is[A-Z]|default$|__|module\.)/.test(name)),
  ];
  assert.deepEqual(
    members.filter((member) => !new RegExp(`\\b${member}\\b`).test(manual)),
    [],
  );
});
