import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import test from 'node:test';
import { Auth } from '@auth/core';
import { encode } from '@auth/core/jwt';
import { initAuthz } from 'gatewright';
import { createSessionCallback } from 'gatewright/nextjs';
import { connectFor, createDatabase, defer, skipWithout } from '../support/databases.mjs';
import { fiveModels, prismaClient } from '../support/prisma.mjs';

const COOKIE = 'authjs.session-token';
const secret = randomBytes(32).toString('hex');
const profile = { name: 'Editor', email: 'editor@example.com' };
const secrets = { team: 'news', passwordHash: 'not for browsers' };
const unused = () => assert.fail('not needed to read a session');

const STRATEGIES = {
  jwt: async (id) => ({
    cookie: await encode({ secret, salt: COOKIE, token: { sub: id, ...profile, ...secrets } }),
  }),
  database: async (id) => ({
    cookie: 'the-token',
    adapter: {
      ...Object.fromEntries(
        ['createUser', 'getUser', 'getUserByEmail', 'getUserByAccount', 'updateUser', 'linkAccount']
          .concat('createSession', 'updateSession', 'deleteSession')
          .map((method) => [method, unused]),
      ),
      getSessionAndUser: (sessionToken) => ({
        user: { id, ...profile, ...secrets },
        session: { sessionToken, userId: id, expires: new Date(Date.now() + 30 * 86_400_000) },
      }),
    },
  }),
};

/** What Auth.js sends to a browser that asks for its session. */
async function readSession(strategy, id, callback) {
  const { cookie, adapter } = await STRATEGIES[strategy](id);
  const request = new Request('http://localhost/auth/session', {
    headers: { cookie: `${COOKIE}=${cookie}` },
  });
  const config = { secret, adapter, basePath: '/auth', trustHost: true, providers: [] };
  const response = await Auth(request, {
    ...config,
    session: { strategy },
    callbacks: { session: callback },
  });
  const { expires, ...session } = await response.json();
  assert.ok(Date.parse(expires) > Date.now());
  return session;
}

const adapter = { getUserRoleNames: async (userId) => new Set([`role of ${userId}`]) };

for (const strategy of Object.keys(STRATEGIES)) {
  test(`${strategy}: adds the id and the roles of an instance, and nothing private`, async (t) => {
    const authz = initAuthz();
    t.after(authz.close);
    await authz.createRole({ name: 'reader' });
    await authz.createRole({ name: 'editor', parentRoles: ['reader'] });
    await authz.assignRole({ userId: 'u1', role: 'editor' });
    const callback = createSessionCallback(authz);

    const session = await readSession(strategy, 'u1', callback);
    session.user.roles.sort();
    assert.deepEqual(session, { user: { ...profile, id: 'u1', roles: ['editor', 'reader'] } });
    await authz.revokeRole('u1', 'editor');
    assert.deepEqual((await readSession(strategy, 'u1', callback)).user.roles, []);
  });

  test(`${strategy}: reads an adapter, takes an integer id as text, and copies userFields`, async () => {
    const { user } = await readSession(strategy, 7, createSessionCallback(adapter, { userFields: ['team'] }));
    assert.deepEqual(user, { ...profile, team: 'news', id: '7', roles: ['role of 7'] });
  });

  test(`${strategy}: a failed lookup is reported and leaves the user signed in with no roles`, async () => {
    const failure = new Error('the store is down');
    const reported = [];
    const source = { getUserRoleNames: () => Promise.reject(failure) };
    const callback = createSessionCallback(source, { onError: (error) => reported.push(error) });
    assert.deepEqual(await readSession(strategy, 'u1', callback), {
      user: { ...profile, id: 'u1', roles: [] },
    });
    assert.deepEqual(reported, [failure]);
  });
}

test('reads the roles through a Prisma client', { skip: skipWithout('postgres') }, async (t) => {
  const url = await createDatabase(t, 'postgres');
  const tables = fs.readFileSync(new URL('../fixtures/authjs-postgres.sql', import.meta.url), 'utf8');
  await (await connectFor(t, url)).query(tables);
  const prisma = prismaClient(url, fiveModels());
  defer(t, () => prisma.$disconnect());
  await prisma.user.create({
    data: {
      id: 'new',
      email: 'new@example.com',
      userRoles: { create: { role: { create: { name: 'columnist' } } } },
    },
  });

  const { user } = await readSession('database', 'new', createSessionCallback(prisma));
  assert.deepEqual(user, { ...profile, id: 'new', roles: ['columnist'] });
});

test('a failure is logged when there is no onError, or when that fails too', async (t) => {
  const logged = t.mock.method(console, 'error', () => {});
  const source = { getUserRoleNames: () => assert.fail('down') };
  for (const options of [undefined, { onError: () => assert.fail('also down') }]) {
    const { user } = await readSession('jwt', 'u1', createSessionCallback(source, options));
    assert.deepEqual(user.roles, []);
  }
  assert.deepEqual(
    logged.mock.calls.map((call) => call.arguments[1].message),
    ['down', 'also down'],
  );
});

test('a token with no subject gives a session with no user', async () => {
  assert.deepEqual(await readSession('jwt', undefined, createSessionCallback(adapter)), {});
});

test("what an earlier callback added is kept, but not a token's claim to roles", async () => {
  const callback = createSessionCallback(adapter, { userFields: ['roles'] });
  const session = { user: { locale: 'de' }, theme: 'dark', expires: 'soon' };
  assert.deepEqual(await callback({ session, token: { sub: 'u1', roles: ['admin'] } }), {
    ...session,
    user: { locale: 'de', id: 'u1', roles: ['role of u1'] },
  });
});

test('a wrong source or option is refused at once', () => {
  for (const [args, message] of [
    [[undefined], /needs the result of initAuthz/],
    [['postgres://user:secret@localhost/app'], /^(?!.*secret).*needs the result of initAuthz/],
    [[{ user: {} }], /UserRole model/],
    [[adapter, null], /must be an object/],
    [[adapter, { onErorr() {} }], /no option "onErorr"/],
    [[adapter, { userFields: 'team' }], /list of names/],
    [[adapter, { onError: true }], /must be a function/],
  ]) {
    assert.throws(() => createSessionCallback(...args), { code: 'VALIDATION', message });
  }
});
