import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { app } from '../frameworks/packed.mjs';
import { createDatabase, scratchFolder, skipWithout } from '../support/databases.mjs';
import { runIn } from '../support/package.mjs';
import { allows, RULES, seeded, startStudio } from './support.mjs';

/** `fetch` lets no caller set Host. */
async function request(url, headers = {}, body) {
  const sent = http.request(url, { method: body === undefined ? 'GET' : 'POST', headers, agent: false });
  const [response] = await once(sent.end(body), 'response');
  return { status: response.statusCode, headers: response.headers, text: await text(response) };
}

const post = (url, name, input) =>
  request(`${url}api/${name}`, { origin: new URL(url).origin }, JSON.stringify(input));

async function call(url, name, input = {}) {
  const response = await post(url, name, input);
  assert.equal(response.status, 200, response.text);
  return JSON.parse(response.text);
}

async function refTo(authz, roleName) {
  const { id, name, organizationId } = await authz.getRoleByName(roleName, 'acme');
  return { id, name, organizationId };
}

test('only requests with the token, from the studio itself, are answered', async (t) => {
  const url = await startStudio(t, ['-f', RULES]);
  const { origin, hostname, port } = new URL(url);
  assert.equal(hostname, '127.0.0.1');
  const statusOf = async (...args) => (await request(...args)).status;

  for (const [name, body] of [
    [''],
    ['studio.js'],
    ['audit.csv'],
    ['gatewright.yaml'],
    ['api/session', '{}'],
  ]) {
    assert.equal(await statusOf(url + name, { origin }, body), 200, name);
    assert.equal(await statusOf(`${origin}/${name}`, { origin }, body), 401, name);
    assert.equal(await statusOf(`${origin}/${'x'.repeat(32)}/${name}`, { origin }, body), 401, name);
    for (const headers of [
      { origin: 'http://other.test' },
      { origin: 'null' },
      { origin: 'http://127.0.0.1' },
      { origin, 'sec-fetch-site': 'same-site' },
      { origin: `http://other.test:${port}`, host: `other.test:${port}` },
    ]) {
      assert.equal(await statusOf(url + name, headers, body), 403, `${name} ${JSON.stringify(headers)}`);
    }
  }
  assert.equal(await statusOf(`${url}api/session`, {}, '{}'), 403);
  assert.equal(await statusOf(`${url}api/save`), 404);
  assert.equal(await statusOf(`${url}..%2Fentries%2Fbin.js`), 404);
  assert.equal(await statusOf(`${url}api/constructor`, { origin }, '{}'), 404);
  assert.equal(await statusOf(`${url}api/roles`, { origin }, '{'), 400);
  assert.equal(await statusOf(`${url}api/roles`, { origin, 'content-length': 2 << 20 }, '{}'), 413);
  assert.equal(await statusOf(`${url}audit.csv?from=yesterday`), 400);
  assert.equal((await post(url, 'preview', { edits: [null] })).status, 400);
  assert.equal((await post(url, 'save', { edits: [] })).status, 400, 'a save needs its revision');

  const policy = (await request(url)).headers['content-security-policy'];
  assert.match(policy, /default-src 'none'.*frame-ancestors 'none'/);
  assert.doesNotMatch(policy, /unsafe|\*|https?:/);
  await assert.rejects(startStudio(t, ['-f', RULES, '--port', port]), /Port \d+ is in use/);
});

test("it opens the config's database with the config's options, and --read-only refuses to save", async (t) => {
  const { db, authz } = await seeded(t);
  const folder = scratchFolder(t);
  const config = `export default ${JSON.stringify({ db, publicRole: 'viewer' })} as object;`;
  fs.writeFileSync(path.join(folder, 'gatewright.config.ts'), config);
  const url = await startStudio(t, ['--read-only'], folder);
  assert.equal((await call(url, 'explain', { action: 'read', type: 'post' })).allowed, true);
  assert.equal((await call(url, 'explain', { action: 'publish', type: 'post' })).allowed, false);
  assert.deepEqual((await authz.audit.query({ action: 'decision.denied' })).items, []);

  const revision = await authz.revision();
  const edits = [{ op: 'delete', role: await refTo(authz, 'billing') }];
  assert.equal((await post(url, 'save', { edits, revision })).status, 403);
  assert.equal(await authz.revision(), revision);
});

for (const dialect of ['sqlite', 'postgres', 'mysql']) {
  test(`a draft is saved whole or not at all, on ${dialect}`, { skip: skipWithout(dialect) }, async (t) => {
    const { db, authz } = await seeded(t, await createDatabase(t, dialect));
    const url = await startStudio(t, ['--db', db, '--actor', 'reviewer']);
    const [viewer, author, editor, support] = await Promise.all(
      ['viewer', 'author', 'editor', 'support'].map((name) => refTo(authz, name)),
    );
    // It shares its name with a global role.
    const role = { id: crypto.randomUUID(), name: 'billing', organizationId: 'acme' };
    const limited = (await authz.getRole('author')).permissions.find(({ scope }) => scope === 'own');
    const edits = [
      { op: 'create', role },
      { op: 'grant', role, permission: { action: 'void', resource: 'invoice' } },
      { op: 'inherit', role, parent: viewer },
      { op: 'assign', role, userId: 'grace', organizationId: 'acme', expiresAt: null },
      { op: 'withdraw', role: author, permission: limited },
      { op: 'disinherit', role: author, parent: viewer },
      { op: 'revoke', role: editor, userId: 'alice', organizationId: null },
      { op: 'delete', role: support },
    ];

    const { revision } = await call(url, 'preview', { edits });
    const cycle = [...edits, { op: 'inherit', role: author, parent: editor }];
    assert.equal((await post(url, 'save', { edits: cycle, revision })).status, 400);
    assert.equal(
      (await post(url, 'preview', { edits: [{ op: 'create', role: { ...viewer, id: 'new' } }] })).status,
      409,
    );
    assert.equal(await authz.revision(), revision);

    await authz.grantPermission('author', 'archive:post');
    assert.equal((await post(url, 'save', { edits, revision })).status, 409);
    assert.equal(await allows(authz, 'alice', 'publish', 'post'), true);

    await call(url, 'save', { edits, revision: (await call(url, 'preview', { edits })).revision });
    const inAcme = (...check) => allows(authz, ...check, { organizationId: 'acme' });
    assert.equal(await inAcme('grace', 'void', 'invoice'), true);
    assert.equal(await inAcme('grace', 'read', 'post'), true);
    assert.equal(await inAcme('grace', 'refund', 'invoice'), false);
    assert.equal(await inAcme('dave', 'read', 'invoice'), false);
    assert.equal(await allows(authz, 'alice', 'publish', 'post'), false);
    const { permissions, parentRoles, description } = await authz.getRole('author');
    assert.deepEqual(permissions.map(({ action }) => action).sort(), ['archive', 'create']);
    assert.deepEqual([parentRoles, description], [[], 'Writes drafts']);
    const events = (await authz.audit.query({ actorId: 'reviewer' })).items.map(({ event }) => event);
    for (const event of ['role.created', 'role.assigned', 'role.revoked', 'role.deleted'])
      assert.ok(events.includes(event), event);
  });
}

test('importing the package loads nothing of the studio', async () => {
  const script = "require('gatewright'); console.log(Object.keys(require.cache).join('\\n'))";
  const loaded = await runIn(app, process.execPath, ['-e', script]);
  assert.match(loaded, /dist.core.init\.js/);
  assert.doesNotMatch(loaded, /dist.(tools.)?studio/);
});
