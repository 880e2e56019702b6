import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { initAuthz } from 'gatewright';
import { connectFor, createDatabase, skipWithout } from '../support/databases.mjs';
import { BUNDLER, createApp, eventually, NEXT, startServer } from './next.mjs';

test('next dev', { skip: skipWithout('postgres') }, async (t) => {
  const db = await createDatabase(t, 'postgres');
  const setup = initAuthz({ db });
  await setup.migrate();
  await setup.createRole({ name: 'analyst', permissions: ['read:report'] });
  await setup.close();

  const app = await createApp(t, 'dev');
  const observer = await connectFor(t, db);
  const args = [NEXT, 'dev', BUNDLER, '--hostname', 'localhost'];
  const server = await startServer(t, app, args, { DATABASE_URL: db });
  const request = (route, method) => fetch(server.url + route, { method });
  const page = async () => /edition \d+: \w+/.exec(await (await request('/page-check')).text())?.[0];
  const json = async (route, method) => {
    const response = await request(route, method);
    assert.equal(response.status, 200, server.output());
    return response.json();
  };

  await t.test('a revoke in a route counts at once in a page of another bundle', async () => {
    assert.equal(await page(), 'edition 0: denied', server.output());
    await json('/role', 'PUT');
    assert.equal(await page(), 'edition 0: allowed');
    assert.equal(await json('/role', 'DELETE'), true);
    assert.equal(await page(), 'edition 0: denied');
  });

  await t.test('30 hot reloads keep one pool and one cache, and in-memory instances apart', async () => {
    await json('/role', 'PUT');
    const { loads } = await json('/health');
    const file = path.join(app, 'authz.js');
    const source = fs.readFileSync(file, 'utf8');
    const connections = new Set();

    for (let edition = 1; edition <= 30; edition++) {
      fs.writeFileSync(file, source.replace('edition = 0', `edition = ${edition}`));
      const health = await eventually(`edition ${edition} of the route`, async () => {
        const response = await request('/health');
        const body = response.ok && (await response.json());
        return body.edition === edition && body;
      });
      assert.deepEqual(health, { edition, loads, rolesInMemory: 0 });
      await eventually('the page', async () => (await page()) === `edition ${edition}: allowed`);
      const rows = await observer.query(
        `SELECT pid FROM pg_stat_activity
         WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()`,
      );
      for (const { pid } of rows) connections.add(pid);
    }
    assert.ok([1, 2].includes(connections.size), `a pool of two opened ${connections.size} connections`);

    await json('/role', 'DELETE');
    assert.equal(await page(), 'edition 30: denied');
  });

  await t.test("the proxy's table guards a page and its data", async () => {
    const status = async (route, headers) => (await fetch(server.url + route, { headers })).status;
    for (const route of ['/members', '/members/', '/%6Dembers'])
      assert.equal(await status(route), 401, route);
    assert.equal(await status('/members?_rsc', { rsc: '1' }), 401);
    assert.equal(await status('/members', { cookie: 'user=u1' }), 200);
    assert.equal(await status('/members/staff', { cookie: 'user=u1' }), 403);
  });

  await t.test('errors are instances of the exported classes, from every entry', async () => {
    assert.deepEqual(await json('/role'), [true, true]);
  });

  await t.test('gatewright/pbac and gatewright/nextjs run on the Edge runtime', async () => {
    const expected = { user: { id: 'u1', roles: ['analyst'] }, capability: 'report.read' };
    assert.deepEqual(await json('/edge-pbac'), expected);
  });

  await t.test('importing the engine on the Edge runtime names the cause and the fix', async () => {
    assert.equal((await request('/edge')).status, 500);
    await eventually('the error', () =>
      server.output().includes('gatewright cannot run on the Edge runtime'),
    );
    assert.match(server.output(), /native Node\.js addon.*remove `export const runtime = "edge"`/);
  });
});
