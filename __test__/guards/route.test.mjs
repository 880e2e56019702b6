import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DOWN, allowWhen, as, blog, instance } from './setup.mjs';

const ok = () => new Response('ok');
const never = () => assert.fail('This must not run.');
const request = (headers) => new Request('http://blog.test/posts/1', { headers });
const statusOf = async (route, headers, routeContext) => (await route(request(headers), routeContext)).status;
const DELETE = { action: 'delete', resource: 'post' };
const asBob = () => as('bob');

test('a route answers 401, 403 or its own response, and follows a revoke', async (t) => {
  let session = null;
  const { withAuthorization, revokeRole } = await blog(t, { auth: async () => session });
  const route = withAuthorization(ok, DELETE);

  const anonymous = await route(request());
  assert.deepEqual([anonymous.status, await anonymous.json()], [401, { error: 'Unauthorized' }]);
  session = as('bob');
  const refused = await route(request());
  assert.deepEqual([refused.status, await refused.json()], [403, { error: 'Forbidden' }]);
  assert.equal(refused.headers.get('cache-control'), 'no-store');
  session = as('ada');
  assert.equal(await (await route(request())).text(), 'ok');
  await revokeRole('ada', 'admin');
  assert.equal(await statusOf(route), 403);
});

test('a store that is down gives 503, and not the custom 403', async (t) => {
  const { withAuthorization } = instance(t, { db: DOWN, auth: asBob });
  const response = await withAuthorization(never, { ...DELETE, onUnauthorized: never })(request());
  assert.deepEqual([response.status, await response.json()], [503, { error: 'Service Unavailable' }]);
});

test('a dynamic route receives params, in the handler and in the options', async (t) => {
  const { withAuthorization } = await blog(t, { auth: asBob });
  const route = withAuthorization(
    async (req, { params }) => Response.json([await req.text(), await params]),
    {
      action: 'update',
      resource: async (_, { params }) => ({ type: 'post', ownerId: (await params).owner }),
      organizationId: async (_, { params }) => (await params).org,
    },
  );
  const put = (params) =>
    route(new Request('http://blog.test', { method: 'PUT', body: 'text' }), {
      params: Promise.resolve(params),
    });
  assert.deepEqual(await (await put({ owner: 'bob' })).json(), ['text', { owner: 'bob' }]);
  assert.equal((await put({ owner: 'ada' })).status, 403);
  assert.equal((await put({ owner: 'ada', org: 'acme' })).status, 200);
  assert.equal((await put({ owner: 'bob', org: 'other' })).status, 403);
});

test('fields and abacMode reach the check', async (t) => {
  const { withAuthorization, createPolicy } = await blog(t, { auth: asBob });
  const rename = (fields) => statusOf(withAuthorization(ok, { action: 'rename', resource: 'post', fields }));
  assert.deepEqual(
    [await rename(['title']), await rename(() => ['title', 'body']), await rename()],
    [200, 403, 403],
  );

  await createPolicy({ name: 'closed', effect: 'deny', conditions: { '==': [1, 1] } });
  const read = (abacMode) => statusOf(withAuthorization(ok, { action: 'read', resource: 'post', abacMode }));
  assert.deepEqual([await read(), await read('constraint')], [200, 403]);
});

test('the context holds the address, the agent, the time and what the route adds', async (t) => {
  const timestamp = Date.UTC(2030, 0, 1, 12);
  const authz = await blog(t, { auth: asBob, clock: () => timestamp, timeZone: 'Asia/Tokyo' });
  await allowWhen(authz, 'enter', { ip: '10.0.0.1', userAgent: 'probe', hour: 21, timestamp, plan: 'pro' });
  class Account {
    #plan = 'pro';
    get plan() {
      return this.#plan;
    }
    get unread() {
      return never();
    }
  }
  const headers = { 'x-forwarded-for': '10.0.0.1', 'user-agent': 'probe' };
  const enter = (context) =>
    statusOf(authz.withAuthorization(ok, { action: 'enter', resource: 'site', context }), headers);
  assert.equal(await enter({ plan: 'pro' }), 200);
  assert.equal(await enter(async () => new Account()), 200);
  assert.equal(await enter({ toJSON: () => ({ plan: 'pro' }) }), 200);
  assert.equal(await enter({ plan: 'pro', ip: '10.9.9.9' }), 403);
  assert.equal(await enter(), 403);
});

for (const [title, trustProxy, header, trusted] of [
  ["one proxy's entry is used", undefined, '203.0.113.9, 10.0.0.1', true],
  ["a client's own entry is not", undefined, '10.0.0.1, 203.0.113.9', false],
  ['two proxies', 2, '203.0.113.9, 10.0.0.1, 172.16.0.1', true],
  ['fewer entries than proxies', 2, '10.0.0.1', false],
  ['no proxy is trusted', 0, '10.0.0.1', false],
  ['an empty last entry', 1, '10.0.0.1,', false],
  ['a port', 1, '10.0.0.1:4711', true],
  ['IPv4 written as IPv6', 1, '[::FFFF:10.0.0.1]:443', true],
  ['IPv4 written in hexadecimal', 1, '0:0:0:0:0:ffff:a00:1', true],
]) {
  test(`x-forwarded-for: ${title}`, async (t) => {
    for (const [config, options] of [
      [{ trustProxy }, {}],
      [{}, { trustProxy }],
    ]) {
      const authz = instance(t, { auth: asBob, ...config });
      await allowWhen(authz, 'enter', { ip: '10.0.0.1' });
      const route = authz.withAuthorization(ok, { action: 'enter', resource: 'site', ...options });
      assert.equal(await statusOf(route, { 'x-forwarded-for': header }), trusted ? 200 : 403);
    }
  });
}

test('an IPv6 address has one spelling', async (t) => {
  const authz = instance(t, { auth: asBob });
  await allowWhen(authz, 'delete', { ip: '2001:db8::1' });
  const route = authz.withAuthorization(ok, DELETE);
  for (const address of ['2001:0DB8:0:0:0:0:0:1', '[2001:db8::0:1]:443', '2001:db8::1%eth0'])
    assert.equal(await statusOf(route, { 'x-forwarded-for': address }), 200, address);
  assert.equal(await statusOf(route, { 'x-forwarded-for': '2001:db8::2' }), 403);
});

test('a promise in place of the context is refused by name', async (t) => {
  const { withAuthorization, registerHooks } = await blog(t, { auth: () => as('ada') });
  const errors = [];
  registerHooks({ onError: (error) => errors.push(error.message) });
  const route = withAuthorization(ok, { ...DELETE, context: Promise.resolve({}) });
  assert.equal(await statusOf(route), 400);
  assert.match(errors.join(), /context is a promise/);
});

test('an unknown address does not pass a test for "any other address"', async (t) => {
  const { withAuthorization, createPolicy } = instance(t, { auth: asBob });
  await createPolicy({
    name: 'not banned',
    effect: 'allow',
    conditions: { '!==': [{ var: 'context.ip' }, '10.0.0.1'] },
  });
  const route = withAuthorization(ok, DELETE);
  assert.equal(await statusOf(route, { 'x-forwarded-for': '2001:db8::1' }), 200);
  assert.equal(await statusOf(route, { 'x-forwarded-for': 'unknown' }), 403);
  assert.equal(await statusOf(route), 403);
});

test('custom answers get the request, the route context and the error', async (t) => {
  let session = null;
  const { withAuthorization } = await blog(t, { auth: () => session });
  const route = withAuthorization(never, {
    ...DELETE,
    onUnauthenticated: (req) => Response.redirect(new URL('/sign-in', req.url)),
    onUnauthorized: async (_, { params }, error) => new Response(`${params.id} ${error.permission}`),
  });
  assert.equal((await route(request())).headers.get('location'), 'http://blog.test/sign-in');
  session = as('bob');
  assert.equal(await (await route(request(), { params: { id: 1 } })).text(), '1 delete:post');
  assert.equal(await statusOf(withAuthorization(never, { ...DELETE, onUnauthorized() {} })), 403);
});

test('publicRole admits anonymous callers, and the refused ones get 401', async (t) => {
  const { withAuthorization } = await blog(t, { auth: () => null, publicRole: 'reader' });
  assert.equal(await statusOf(withAuthorization(ok, { action: 'read', resource: () => 'post' })), 200);
  assert.equal(await statusOf(withAuthorization(never, DELETE)), 401);
});

test('without publicRole, no lookup runs for an anonymous caller', async (t) => {
  const { withAuthorization } = await blog(t, { auth: () => null });
  for (const lookup of ['resource', 'organizationId', 'context', 'fields']) {
    assert.equal(await statusOf(withAuthorization(never, { ...DELETE, [lookup]: never })), 401, lookup);
  }
});

test('a record that is not found is refused', async (t) => {
  const { withAuthorization } = await blog(t, { auth: () => as('ada') });
  assert.equal(await statusOf(withAuthorization(never, { ...DELETE, resource: async () => null })), 403);
});

test("the handler's own denials are answered, and other errors reach the framework unchanged", async (t) => {
  const authz = await blog(t, { auth: asBob });
  const READ = { action: 'read', resource: 'post' };
  assert.equal(await statusOf(authz.withAuthorization(() => authz.requireRole('admin'), READ)), 403);

  const redirect = new Error('NEXT_REDIRECT');
  const fail = () => Promise.reject(redirect);
  const routes = [
    authz.withAuthorization(fail, READ),
    authz.withAuthorization(never, { ...READ, resource: fail }),
    instance(t, { auth: fail }).withAuthorization(never, READ),
  ];
  for (const route of routes) await assert.rejects(route(request()), (error) => error === redirect);
});

test('an invalid check gives 400, and its cause goes to onError', async (t) => {
  const authz = await blog(t, { auth: () => as('ada') });
  const errors = [];
  authz.registerHooks({ onError: (error) => errors.push(error.code) });
  assert.equal(
    await statusOf(authz.withAuthorization(never, { ...DELETE, resource: () => ({ id: 1 }) })),
    400,
  );
  await new Promise(setImmediate);
  assert.deepEqual(errors, ['VALIDATION']);
});

test('a faulty set-up fails when the route is made', (t) => {
  const { withAuthorization } = instance(t, { auth: asBob });
  for (const [options, message] of [
    [undefined, /options object/],
    [{ resource: 'post' }, /needs an action/],
    [{ action: 'read' }, /needs a resource/],
    [{ ...DELETE, orgId: 'acme' }, /no option "orgId"/],
    [{ ...DELETE, abacMode: 'constraints' }, /abacMode/],
    [{ ...DELETE, trustProxy: true }, /trustProxy/],
    [{ ...DELETE, onUnauthorized: '/sign-in' }, /must be a function/],
  ]) {
    assert.throws(() => withAuthorization(ok, options), { code: 'VALIDATION', message });
  }
  assert.throws(() => withAuthorization(DELETE, ok), /handler first/);
  assert.throws(() => instance(t, {}).withAuthorization(ok, DELETE), /give `auth` to initAuthz/);
});
