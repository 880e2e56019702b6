import assert from 'node:assert/strict';
import { test } from 'node:test';
import { NextRequest } from 'next/server.js';
import { allowWhen, as, blog, DOWN, instance } from './setup.mjs';

const session = ({ headers }) => as(headers.get('x-user'));
const requestOf = (path, user, { headers, ...init } = {}) =>
  new NextRequest(`http://localhost${path}`, {
    ...init,
    headers: { ...(user && { 'x-user': user }), ...headers },
  });
const statusOf = async (proxy, ...request) => (await proxy(requestOf(...request)))?.status ?? 'goes on';

test('a table guards each prefix and all below it, however the path is spelt', async (t) => {
  const proxy = (await blog(t)).protectRoutes({
    session,
    routes: {
      '/account': { signedIn: true },
      '/admin': { role: 'admin' },
      '/admin/help': { signedIn: true },
      '/orgs/[org]/settings': { role: 'admin', organizationId: (_, { params }) => params.org },
      '/posts': { methods: ['DELETE'], action: 'delete', resource: 'post' },
    },
  });
  const cases = [
    ['goes on', '/'],
    ['goes on', '/administrators'],
    [401, '/account'],
    ['goes on', '/account/keys', 'bob'],
    ['goes on', '/admin/users', 'ada'],
    ...[
      '/admin',
      '/admin/',
      '/admin/help',
      '/%61dmin',
      '/ADMIN',
      '//admin',
      '/admin%2Fusers',
      '/x/../admin',
    ].map((path) => [403, path, 'bob']),
    [403, '/app/admin', 'bob', { nextConfig: { basePath: '/app' } }],
    [403, '/de/admin', 'bob', { nextConfig: { i18n: { locales: ['en', 'de'], defaultLocale: 'en' } } }],
    ['goes on', '/orgs/%61cme/settings', 'bob'],
    [403, '/orgs/globex/settings', 'bob'],
    [403, '/orgs/acme%2Fsettings/settings', 'bob'],
    ['goes on', '/posts/1', 'bob'],
    [403, '/posts/1', 'bob', { method: 'DELETE' }],
  ];
  for (const [expected, ...request] of cases)
    assert.equal(await statusOf(proxy, ...request), expected, JSON.stringify(request));
});

test("a table uses the instance's auth and the app's answers, and says 503 without a store", async (t) => {
  const routes = { '/admin': { role: 'admin' } };
  const onUnauthenticated = (request) => Response.redirect(new URL('/sign-in', request.url));
  const signedOut = instance(t, { auth: () => null }).protectRoutes({ routes, onUnauthenticated });
  assert.equal((await signedOut(requestOf('/admin'))).headers.get('location'), 'http://localhost/sign-in');
  assert.equal(
    await statusOf(instance(t, { db: DOWN }).protectRoutes({ session, routes }), '/admin', 'ada'),
    503,
  );
});

test('a table that would guard less than it seems to is refused', (t) => {
  const { protectRoutes } = instance(t);
  assert.throws(() => protectRoutes({ routes: {} }), /needs a session/);
  for (const prefix of ['/(staff)', '/docs/[...slug]', '/[[lang]]/admin', '/@modal', '/admin/*', 'admin'])
    assert.throws(() => protectRoutes({ session, routes: { [prefix]: { signedIn: true } } }), {
      code: 'VALIDATION',
    });
});

test('x-real-ip counts where a proxy is trusted and there is no x-forwarded-for', async (t) => {
  for (const [trustProxy, headers, expected] of [
    [1, {}, 200],
    [0, {}, 403],
    [1, { 'x-forwarded-for': '192.0.2.2' }, 403],
    [2, { 'x-forwarded-for': '192.0.2.2' }, 403],
  ]) {
    const authz = instance(t, { trustProxy });
    await allowWhen(authz, 'probe', { ip: '192.0.2.1' });
    const check = { action: 'probe', resource: 'server' };
    const request = ['/', 'ada', { headers: { 'x-real-ip': '192.0.2.1', ...headers } }];
    const route = authz.withAuthorization(() => new Response(), { ...check, session });
    assert.equal(await statusOf(route, ...request), expected);
    const proxy = authz.protectRoutes({ session, routes: { '/': check } });
    assert.equal(await statusOf(proxy, ...request), expected === 200 ? 'goes on' : expected);
  }
});
