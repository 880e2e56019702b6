import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { as } from '../guards/setup.mjs';
import { defer } from '../support/databases.mjs';
import { compile } from './compile.mjs';
import { answerOf, blog, clientOf, postOf, testContract } from './contract.mjs';
import { load } from './packed.mjs';

const { GatewrightGuard, GatewrightModule, RequirePermission } = await load('gatewright/nestjs');
const { createModules } = await import(await compile('nest-app'));

const QUIET = { logger: false, abortOnError: false, forceCloseConnections: true };

async function start(t, authz, handled = () => {}, Adapter = ExpressAdapter) {
  const app = await NestFactory.create(createModules(authz, handled, postOf).App, new Adapter(), QUIET);
  await app.useGlobalPipes(new ValidationPipe({ transform: true })).listen(0, '127.0.0.1');
  defer(t, () => app.close());
  return app.getUrl();
}

testContract('NestJS on Express', start);
testContract('NestJS on Fastify', (t, authz, handled) => start(t, authz, handled, FastifyAdapter));

test("NestJS applies a handler's rule as well as its controller's", async (t) => {
  const authz = await blog(t);
  const get = clientOf(await start(t, authz));
  const statuses = () =>
    Promise.all(['ada', 'bob'].map(async (id) => (await get('/role/billing', id)).status));
  assert.deepEqual(await statuses(), [403, 403]);
  for (const userId of ['ada', 'bob'])
    await authz.grantUserPermission({ userId, permission: 'read:invoice' });
  assert.deepEqual(await statuses(), [200, 403]);
});

test('NestJS hands a DTO to an edit, with the conditions of its getter', async (t) => {
  const authz = await blog(t);
  const url = await start(t, authz);
  const post = (name, action) =>
    fetch(`${url}/roles`, {
      method: 'POST',
      headers: { 'x-user': 'ada', 'content-type': 'application/json' },
      body: JSON.stringify({ name, permissions: [{ action, resource: 'post' }] }),
    });
  assert.equal((await post('drafter', 'update')).status, 201);
  await authz.assignRole({ userId: 'eve', role: 'drafter' });
  const may = (status) => authz.authorize(as('eve'), 'update', { type: 'post', attributes: { status } });
  assert.deepEqual([await may('draft'), await may('live')], [true, false]);
  assert.deepEqual(await answerOf(post('odd', '')), [400, { error: 'Invalid request' }]);
});

test('NestJS does not start with a faulty rule, or with a guard and no module', async (t) => {
  const { Forgetful } = createModules(await blog(t), () => {}, postOf);
  await assert.rejects(NestFactory.create(Forgetful, QUIET), /GatewrightModule/);
  assert.throws(() => RequirePermission('read:post', { field: ['title'] }), /no option "field"/);
});

test("NestJS takes no user from a message, which is the caller's own", async (t) => {
  const authz = await blog(t);
  const Guard = GatewrightGuard({ role: 'admin' });
  const root = { ...GatewrightModule.forRootAsync({ useFactory: async () => ({ authz }) }) };
  const app = await NestFactory.createApplicationContext(
    { ...root, providers: [...root.providers, Guard] },
    QUIET,
  );
  const context = new ExecutionContextHost([as('ada')]);
  assert.equal(await app.get(Guard).canActivate(context), true);
  context.setType('rpc');
  await assert.rejects(app.get(Guard).canActivate(context), /HTTP routes only/);
});
