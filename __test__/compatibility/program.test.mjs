// program/ is an app written against version 0.1.0. A change that needs an edit there breaks users: add, never alter.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { after, before, describe, test } from 'node:test';
import { fileURLToPath, pathToFileURL } from 'node:url';
// First, because Clerk reads its keys when it loads.
import { inRequest, sessionToken } from '../clerk/request.mjs';
import { root } from '../../scripts/run.mjs';
import { skip as skipWithoutRedis, useRedis } from '../redis/support.mjs';
import { defer, skipWithout } from '../support/databases.mjs';
import { runIn } from '../support/package.mjs';
import { allModels, prismaClient } from '../support/prisma.mjs';
import { restore, samplePath } from './samples.mjs';

const require = createRequire(import.meta.url);
const RELEASED = require('./released-exports.json');
const source = fileURLToPath(new URL('program', import.meta.url));

describe('the released exports', () => {
  for (const [entry, { values }] of Object.entries(RELEASED)) {
    test(`${entry} has its values under import and require`, async () => {
      for (const loaded of [await import(entry), require(entry)])
        assert.deepEqual(
          values.filter((name) => loaded[name] === undefined),
          [],
        );
    });
  }

  test('the JSON entries resolve', () => {
    assert.equal(require('gatewright/package.json').name, 'gatewright');
    assert.ok(require('gatewright/policy.schema.json').properties.roles);
  });

  // The compiler then proves that each exists, and refuses an import that is not used.
  test('the program imports every value and type', () => {
    const text = fs
      .readdirSync(source)
      .map((file) => fs.readFileSync(path.join(source, file), 'utf8'))
      .join('');
    const imports = [...text.matchAll(/import (?:type )?\{([^}]*)\} from '([^']*)'/g)];
    for (const [entry, { values, types }] of Object.entries(RELEASED)) {
      const imported = imports.flatMap(([, names, from]) => (from === entry ? names.match(/\w+/g) : []));
      assert.deepEqual(
        [...values, ...types].filter((name) => !imported.includes(name)),
        [],
        entry,
      );
    }
  });
});

describe('a program written for the release compiles and runs', () => {
  let output;
  before(async () => {
    // Inside the checkout, where the package's own name resolves.
    fs.mkdirSync(path.join(root, '.build'), { recursive: true });
    output = fs.mkdtempSync(path.join(root, '.build', 'compatibility-'));
    await runIn(root, 'npx', ['tsc', '--project', source, '--noEmit', 'false', '--outDir', output]);
  });
  after(() => fs.rmSync(output, { recursive: true, force: true }));
  const load = (topic) => import(pathToFileURL(path.join(output, `${topic}.mjs`)));

  for (const topic of [
    'checks',
    'editing',
    'options',
    'errors',
    'guards',
    'frameworks',
    'lists',
    'capabilities',
  ]) {
    test(topic, async (t) => {
      const steps = Object.entries(await load(topic));
      assert.notEqual(steps.length, 0);
      for (const [name, step] of steps) await t.test(name, step);
    });
  }

  test('policy files', async () => (await load('integrations')).policyFiles(samplePath('policy.yaml')));

  test('Clerk', async () => {
    const signedIn = (rol, run) => inRequest(sessionToken({ o: { id: 'org_1', slg: 'acme', rol } }), run);
    const { server, client } = await load('clerk');
    await server(signedIn);
    client(require('@clerk/shared/react').ClerkContextProvider);
  });

  test('Prisma', { skip: skipWithout('postgres') }, async (t) => {
    const client = prismaClient(await restore(t, 'postgres'), allModels());
    defer(t, () => client.$disconnect());
    await (await load('integrations')).prisma(t, client);
  });

  describe('Redis', { skip: skipWithoutRedis }, () => {
    const server = useRedis();
    test('as a shared cache', async (t) => (await load('integrations')).redis(t, server.url));
  });
});
