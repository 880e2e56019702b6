// Each way in which the manual of authjs-authorization uses its package.
import assert from 'node:assert/strict';
import {
  type ABACMode,
  AuthzError,
  type AuthzOptions,
  type AuthzResult,
  type AuthzSessionUser,
  type RequestContext,
  type ResourceDescriptor,
} from 'gatewright';
import { createWithAuthorization, type GetSessionFn, type WithAuthorizationOptions } from 'gatewright/nextjs';
import { NextRequest, NextResponse } from 'next/server';
import { auth } from '@/auth';
import {
  authorize,
  authorizeWithResult,
  cache,
  can,
  close,
  onClient,
  onOwnAdapter,
  withAuthorization,
} from '@/lib/authz';
import { prisma } from '@/lib/prisma';

export { seed } from './seed';

export const stop = () => Promise.all([close(), onClient.close(), onOwnAdapter.close()]);

const requestFor = (path: string, headers = {}) => new NextRequest(`http://localhost${path}`, { headers });

/** `signIn` sets the cookie that Auth.js reads. */
export const samples: Record<string, (signIn: (id: string | null) => Promise<void>) => Promise<void>> = {
  async 'the session has the id and the roles'(signIn) {
    await signIn('guide');
    const user: AuthzSessionUser | undefined = (await auth())?.user;
    assert.deepEqual([user?.id, user?.roles], ['guide', ['guide']]);
  },

  async 'wildcards grant and denies win, through the adapter and through the bare client'(signIn) {
    for (const [id, action, resource, expected] of [
      ['keeper', 'open', 'vault', true],
      ['keeper', 'burn', 'map', false],
      ['guide', 'burn', 'map', true],
      ['guide', 'look', 'garden', true],
      ['guide', 'look', 'vault', false],
      ['guest', 'look', 'map', false],
    ] as const) {
      await signIn(id);
      const options: AuthzOptions = { session: await auth(), action, resource };
      assert.deepEqual([await authorize(options), await onClient.authorize(options)], [expected, expected]);
    }
  },

  async 'both modes give their reasons'(signIn) {
    const resource: ResourceDescriptor = { type: 'map', id: 'm1', ownerId: 'guest' };
    const cases: [string | null, ABACMode, number, AuthzResult][] = [
      [null, 'fallback', 12, { allowed: false, reason: 'no-session' }],
      ['guest', 'fallback', 12, { allowed: true, reason: 'abac-allowed' }],
      ['guest', 'constraint', 12, { allowed: false, reason: 'rbac-denied' }],
      ['guide', 'fallback', 23, { allowed: true, reason: 'rbac-allowed' }],
      ['guide', 'constraint', 23, { allowed: false, reason: 'abac-denied' }],
      ['guide', 'constraint', 12, { allowed: true, reason: 'rbac-allowed' }],
    ];
    for (const [id, abacMode, hour, expected] of cases) {
      await signIn(id);
      const options = { session: await auth(), action: 'redraw', resource, abacMode, context: { hour } };
      assert.deepEqual(await authorizeWithResult(options), expected);
    }
  },

  async 'the fluent form checks or throws, and a policy reads every documented path'(signIn) {
    await signIn('guest');
    const session = await auth();
    const context: RequestContext = { ip: '192.0.2.1', timestamp: 1, custom: { desk: 'front' } };
    const borrow = () =>
      can(session)
        .do('borrow')
        .on({ type: 'map', id: 'm1', attributes: { scale: 'large' } });
    assert.equal(await borrow().withContext(context).check(), true);
    assert.equal(
      await borrow()
        .withContext({ ...context, ip: '' })
        .check(),
      false,
    );
    await assert.rejects(borrow().withContext(context).withMode('constraint').allow(), AuthzError);
  },

  async 'a wrapped handler needs no annotation and no second argument'(signIn) {
    const POST = withAuthorization(
      async (req) => Response.json({ side: req.nextUrl.searchParams.get('side') }),
      {
        action: 'fold',
        resource: (req) => ({ type: 'map', id: req.nextUrl.pathname.slice('/maps/'.length) }),
        abacMode: 'constraint',
        onUnauthorized: () => new Response('not yours', { status: 404 }),
      },
    );
    await signIn('guide');
    assert.deepEqual(await (await POST(requestFor('/maps/m1?side=left'))).json(), { side: 'left' });
    assert.equal((await POST(requestFor('/maps/m1', { 'x-real-ip': '192.0.2.9' }))).status, 404);
    await signIn(null);
    assert.equal((await POST(requestFor('/maps/m1'))).status, 401);
  },

  async 'a wrapper can take the session from the request'() {
    const getSession: GetSessionFn = async (req: NextRequest) => ({
      user: { id: req.cookies.get('who')?.value },
    });
    const options: WithAuthorizationOptions = {
      action: 'open',
      resource: (req) => req.nextUrl.pathname.slice(1),
    };
    const GET = createWithAuthorization(onClient, getSession)(
      async (req: NextRequest) => NextResponse.json(req.url),
      options,
    );
    const statusFor = async (id: string) => (await GET(requestFor('/vault', { cookie: `who=${id}` }))).status;
    assert.deepEqual(await Promise.all(['keeper', 'guide', ''].map(statusFor)), [200, 403, 401]);
  },

  async "an adapter of the app's own decides"(signIn) {
    await signIn('guest');
    const session = await auth();
    const may = (action: string, resource: string) => onOwnAdapter.authorize({ session, action, resource });
    const answers = [may('open', 'desk-of-guest'), may('open', 'desk-of-guide'), may('view', 'map')];
    assert.deepEqual(await Promise.all(answers), [true, false, true]);
  },

  async 'a change counts once the cache is told'(signIn) {
    await signIn('keeper');
    const session = await auth();
    const may = (action: string) => authorize({ session, action, resource: 'vault' });
    assert.equal(await may('open'), true);
    const held = await prisma.userRole.findFirstOrThrow({ where: { userId: 'keeper' } });
    await prisma.userRole.deleteMany({ where: { userId: 'keeper' } });
    assert.equal(await may('open'), true);
    cache.permissions.invalidate('keeper');
    assert.equal(await may('open'), false);

    const data = { name: 'open day', effect: 'allow', actions: ['open'], resources: [], conditions: true };
    await prisma.policy.create({ data });
    cache.policies.clear();
    assert.deepEqual([await may('open'), await may('lock')], [true, false]);
    await prisma.userRole.create({ data: held });
    cache.permissions.clear();
    assert.equal(await may('lock'), true);
  },
};
