import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import * as imported from '@trpc/server';
import { createHTTPHandler } from '@trpc/server/adapters/standalone';
import { DOWN, allowWhen, as, serve } from '../guards/setup.mjs';
import { blog, clientOf, open, postOf } from './contract.mjs';
import { load, tarball } from './packed.mjs';

const { createTrpcGuards } = await load('gatewright/trpc');

/** Resolves to a function that calls a procedure, and gives its status with its data or its error's message. */
async function start(t, authz) {
  const { router, procedure } = imported.initTRPC.create({ isDev: false });
  const { requirePermission, requireRole, errorHandler } = createTrpcGuards(authz, {
    caller: ({ req }) => ({ ip: req.socket.remoteAddress }),
  });
  const ok = ({ ctx }) => ctx.user;
  const conflict = () => authz.createRole({ name: 'admin' });
  const routes = router({
    permission: procedure.use(requirePermission('delete:post')).query(ok),
    role: procedure.use(requireRole('admin')).query(ok),
    update: procedure
      .input(({ org, owner }) => ({ org: org.toLowerCase(), owner }))
      .use(
        requirePermission('update', ({ input }) => postOf(input), {
          organizationId: ({ input }) => input.org,
        }),
      )
      .query(ok),
    enter: procedure.use(requirePermission('enter:site')).query(ok),
    broken: procedure
      .use(requirePermission('read', () => Promise.reject(new Error('no database'))))
      .query(ok),
    conflict: procedure.use(requireRole('admin')).query(conflict),
    inside: procedure
      .use(errorHandler)
      .query(({ ctx }) => authz.can(ctx.session).do('delete').on('post').allow()),
  });
  const createContext = ({ req }) => ({ req, session: as(req.headers['x-user']) });
  const get = clientOf(await serve(t, createHTTPHandler({ router: routes, createContext })));
  return async (name, user, input = {}) => {
    const response = await get(`/${name}?input=${encodeURIComponent(JSON.stringify(input))}`, user);
    const { result, error } = await response.json();
    return [response.status, error?.message ?? result.data];
  };
}

test('tRPC answers 401, 403 or 503, or hands the user on', async (t) => {
  const [call, callDown] = [await start(t, await blog(t)), await start(t, open(t, { db: DOWN }))];
  for (const name of ['permission', 'role', 'inside']) {
    assert.deepEqual(await call(name), [401, 'Unauthorized']);
    assert.deepEqual(await call(name, 'bob'), [403, 'Forbidden']);
    assert.deepEqual(await call(name, 'ada'), [200, name === 'inside' ? undefined : { id: 'ada' }]);
    assert.deepEqual(await callDown(name, 'ada'), [503, 'Service Unavailable']);
  }
  assert.deepEqual(await call('conflict', 'ada'), [409, 'Conflict']);
  assert.deepEqual(await call('broken', 'ada'), [500, 'no database']);
});

test("tRPC's guards read the parsed input and the caller's address", async (t) => {
  const authz = await blog(t);
  const call = await start(t, authz);
  const update = async (org, owner) => (await call('update', 'bob', { org, owner }))[0];
  assert.deepEqual(
    [await update('ACME', 'bob'), await update('acme', 'ada'), await update('other', 'bob')],
    [200, 403, 403],
  );
  assert.equal((await call('enter', 'bob'))[0], 403);
  await allowWhen(authz, 'enter', { ip: '127.0.0.1' });
  assert.equal((await call('enter', 'bob'))[0], 200);
});

const require = createRequire(tarball);

for (const [style, { initTRPC, TRPCError }, entry] of [
  ['import', imported, { createTrpcGuards }],
  ['require', require('@trpc/server'), require('gatewright/trpc')],
]) {
  test(`a refusal is the TRPCError of an app that uses ${style}, or the app's own`, async (t) => {
    const { requireRole } = entry.createTrpcGuards(await blog(t), { session: ({ id }) => as(id) });
    const { router, procedure } = initTRPC.create();
    const guarded = (onUnauthorized) =>
      procedure.use(requireRole('admin', { onUnauthorized })).query(() => 'reached');
    const caller = router({
      silent: guarded(() => {}),
      hidden: guarded(() => Promise.reject(new TRPCError({ code: 'NOT_FOUND' }))),
    }).createCaller({ id: 'bob' });
    const error = await caller.silent().catch((thrown) => thrown);
    assert.ok(error instanceof TRPCError);
    assert.deepEqual([error.code, error.cause.code], ['FORBIDDEN', 'PERMISSION_DENIED']);
    await assert.rejects(caller.hidden(), { code: 'NOT_FOUND' });
  });
}
