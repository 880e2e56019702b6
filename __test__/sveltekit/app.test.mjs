// Builds the app beside this file against the packed package, and sends requests to its Node server.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { root } from '../../scripts/run.mjs';
import { serve } from '../guards/setup.mjs';
import { scratchFolder } from '../support/databases.mjs';
import { npmInstall, packBuild, runIn } from '../support/package.mjs';

async function buildApp(t) {
  const folder = scratchFolder(t);
  fs.cpSync(new URL('app', import.meta.url), folder, { recursive: true });
  await npmInstall(folder, ['--ignore-scripts', '--include=dev', await packBuild(t)]);
  await runIn(folder, 'npx', ['vite', 'build']);
  return folder;
}

const ORIGIN = 'http://blog.test';

test('a SvelteKit app', async (t) => {
  const folder = await buildApp(t);
  process.env.ORIGIN = ORIGIN;
  const { handler } = await import(pathToFileURL(path.join(folder, 'build/handler.js')));
  const url = await serve(t, handler);
  t.mock.method(console, 'error', () => {});

  async function send(target, user, { headers, ...init } = {}) {
    const cookie = user ? { cookie: `user=${user}` } : {};
    const response = await fetch(`${url}/app${target}`, {
      redirect: 'manual',
      headers: { ...cookie, ...headers },
      ...init,
    });
    return { status: response.status, headers: response.headers, body: await response.text() };
  }
  const post = (target, user, headers = { accept: 'text/html' }) =>
    send(target, user, {
      method: 'POST',
      body: new URLSearchParams(),
      headers: { origin: ORIGIN, ...headers },
    });
  const ENHANCED = { accept: 'application/json', 'x-sveltekit-action': 'true' };

  /** Also shows that the target is live: a path that nobody can reach would prove nothing. */
  async function onlyAdmin(target, request = send) {
    const [anonymous, author, admin] = await Promise.all(
      [undefined, 'bob', 'ada'].map((user) => request(target, user)),
    );
    assert.deepEqual([anonymous.status, author.status, admin.status], [401, 403, 200], target);
    assert.doesNotMatch(anonymous.body + author.body, /content/, target);
    assert.match(admin.body, /content/, target);
  }

  await t.test('a prefix covers its page, the data and the endpoints below, under a base path', async () => {
    for (const target of ['/admin', '/admin?x=1', '/admin/__data.json', '/admin/users'])
      await onlyAdmin(target);
    assert.equal((await send('/admin', 'bob', { method: 'HEAD' })).status, 403);
    assert.equal((await send('/admin/', 'bob')).status, 308);
  });

  await t.test('percent-encoding changes nothing', async () => {
    const targets = [
      '/%61dmin',
      '/%61dmin/__data.json',
      '/admin/%75sers',
      '/docs/%69nternal/a',
      '/docs/internal%2Fa',
      '/docs/caf%C3%A9',
    ];
    for (const target of targets) await onlyAdmin(target);
  });

  await t.test('reroute, optional parameters and rest parameters lead to the same rule', async () => {
    const targets = [
      '/verwaltung',
      '/verwaltung/__data.json',
      '/billing',
      '/de/billing',
      '/docs/internal',
      '/docs//internal',
    ];
    for (const target of targets) await onlyAdmin(target);
  });

  await t.test('a prefix ends at a segment, and open routes do not read the session', async () => {
    for (const target of ['/administrators', '/docs/internals', '/docs/open/internal']) {
      assert.equal((await send(target, 'broken')).status, 200, target);
    }
  });

  await t.test('a prefix may name a group or a parameter', async () => {
    assert.equal((await send('/profile')).status, 401);
    assert.equal((await send('/profile', 'nobody')).status, 200);
    assert.equal((await send('/orgs/acme', 'bob')).status, 200);
    assert.equal((await send('/orgs/other', 'bob')).status, 403);
  });

  await t.test('a prefix may mix names, values and groups', async () => {
    for (const target of [
      '/stores/a/till',
      '/stores/a/de/till/1',
      '/stores/closed/de/x',
      '/stores/a/de/safe',
    ])
      await onlyAdmin(target);
    for (const target of ['/stores/a/de/shelf', '/stores/till/de/x/safe'])
      assert.equal((await send(target)).status, 200, target);
  });

  await t.test('form actions are guarded, with and without use:enhance', async () => {
    await onlyAdmin('/admin', post);
    await onlyAdmin('/admin', (target, user) => post(target, user, ENHANCED));
    const { body } = await post('/admin', 'bob', ENHANCED);
    assert.deepEqual(JSON.parse(body), { type: 'error', error: { message: 'Forbidden' } });
  });

  await t.test('rules for a method or a form action add up', async () => {
    assert.equal((await send('/posts/ada')).status, 200);
    assert.equal((await post('/posts/bob?/save', 'bob')).status, 200);
    assert.equal((await post('/posts/ada?/save', 'bob')).status, 403);
    for (const query of ['?/remove', '?%2F%72emove', '?x=1&/remove&/save']) {
      assert.equal((await post(`/posts/bob${query}`, 'bob')).status, 403, query);
      assert.equal((await post(`/posts/ada${query}`, 'ada')).status, 200, query);
    }
    assert.equal((await post('/posts/bob?/remove', 'ada')).status, 403);
  });

  await t.test('a refusal has the shape that its caller reads, and is not cached', async () => {
    const data = await send('/admin/__data.json', 'bob');
    assert.deepEqual(JSON.parse(data.body), { message: 'Forbidden' });
    assert.equal(data.headers.get('cache-control'), 'no-store');
    assert.equal(
      (await send('/admin', undefined, { headers: { accept: 'text/html' } })).body,
      'Unauthorized',
    );
  });

  await t.test("the app's own redirect or response replaces the refusal", async () => {
    const location = '/app/docs/sign-in';
    const page = await send('/docs/account');
    assert.deepEqual([page.status, page.headers.get('location')], [303, location]);
    assert.deepEqual(JSON.parse((await send('/docs/account/__data.json')).body), {
      type: 'redirect',
      location,
    });
    assert.equal((await send('/docs/account', 'bob')).body, 'Needs role:admin');
  });

  await t.test('with base, a path that only a later hook serves is covered', async () => {
    assert.equal((await send('/legacy', 'bob')).body, 'Needs role:admin');
    assert.equal((await send('/legacy', 'ada')).body, 'content of legacy');
  });

  await t.test("policies see the adapter's address and the user agent", async () => {
    const headers = { 'user-agent': 'probe', 'x-forwarded-for': '203.0.113.9' };
    assert.equal((await send('/docs/status', 'bob', { headers })).status, 200);
    assert.equal((await send('/docs/status', 'bob')).status, 403);
  });

  await t.test('a failing store or session lets nobody in', async () => {
    assert.equal((await send('/docs/outage', 'ada')).status, 503);
    assert.equal((await send('/admin', 'broken')).status, 500);
  });

  await t.test("the hook fits SvelteKit's Handle type, and carries the catalog", async () => {
    assert.equal(await runIn(root, 'npx', ['tsc', '--project', path.join(folder, 'jsconfig.json')]), '');
  });
});
