import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
// First, because Clerk reads its keys when it loads.
import { inRequest, sessionToken, strangerKey } from './request.mjs';
import { createClerkPbacServer, sessionFromClerk } from 'gatewright/clerk/server';
import { ANONYMOUS, blogConfig, signedInActor } from '../pbac/blog.mjs';

const require = createRequire(import.meta.url);
const { auth } = require('@clerk/nextjs/server');
const { authenticatedMachineObject } = require('@clerk/backend/internal');

const inOrg = (rol, claims) => sessionToken({ o: { id: 'org_1', slg: 'acme', rol }, ...claims });
const actorFor = (token, overrides, authOptions) =>
  inRequest(token, () => createClerkPbacServer(blogConfig(overrides)).getActor(authOptions));

test('the role of the active organization gives the capabilities', async () => {
  assert.deepEqual(
    await actorFor(inOrg('admin')),
    signedInActor({ id: 'org_1', role: 'org:admin' }, ['dashboard.access', 'post.updateAny']),
  );
  assert.deepEqual(await actorFor(inOrg('guest')), signedInActor({ id: 'org_1', role: 'org:guest' }));
});

test('version 1 tokens work too', async () => {
  const token = sessionToken({ v: undefined, sts: undefined, org_id: 'org_1', org_role: 'org:member' });
  assert.deepEqual(
    await actorFor(token),
    signedInActor({ id: 'org_1', role: 'org:member' }, ['post.updateOwn']),
  );
});

test('no token, an expired one and one with a foreign signature are anonymous', async () => {
  const foreign = sessionToken({ o: { id: 'org_1', rol: 'admin' } }, strangerKey);
  for (const token of [undefined, inOrg('admin', { exp: 1 }), foreign])
    assert.deepEqual(await actorFor(token), ANONYMOUS);
});

test('a pending session is anonymous, even when Clerk is told to let it through', async () => {
  const token = inOrg('admin', { sts: 'pending' });
  const lenient = { treatPendingAsSignedOut: false };
  assert.equal((await inRequest(token, () => auth(lenient))).userId, 'user_1');
  assert.deepEqual(await actorFor(token), ANONYMOUS);
  assert.deepEqual(await actorFor(token, {}, lenient), ANONYMOUS);
  assert.equal(sessionFromClerk(await inRequest(token, () => auth(lenient))).session, null);
});

test('options reach auth()', async () => {
  assert.deepEqual(await actorFor(inOrg('admin'), {}, { acceptsToken: 'api_key' }), ANONYMOUS);
});

test('with no active organization there are no capabilities', async () => {
  assert.deepEqual(await actorFor(sessionToken({})), signedInActor(null));
  assert.deepEqual(
    await actorFor(sessionToken({ v: undefined, org_role: 'org:admin' })),
    signedInActor(null),
  );
});

test('an unknown role grants nothing and is reported', async () => {
  const events = [];
  const onUnknownRole = (event) => events.push(event);
  await actorFor(inOrg('guest'), { onUnknownRole });
  assert.deepEqual(
    await actorFor(inOrg('owner'), { onUnknownRole }),
    signedInActor({ id: 'org_1', role: null }),
  );
  assert.deepEqual(events, [
    {
      source: 'server',
      role: 'org:owner',
      organizationId: 'org_1',
      userId: 'user_1',
      roles: blogConfig().roles,
    },
  ]);
});

test('a declared role named constructor is an ordinary role', async () => {
  const token = sessionToken({ v: undefined, org_id: 'org_1', org_role: 'constructor' });
  const actor = await actorFor(token, { roles: ['constructor'], roleCapabilities: {} });
  assert.deepEqual(actor, signedInActor({ id: 'org_1', role: 'constructor' }));
});

test('a failing onUnknownRole is logged and does not fail the request', async (t) => {
  const log = t.mock.method(console, 'error', () => {});
  const actor = await actorFor(inOrg('owner'), { onUnknownRole: () => assert.fail('broken') });
  assert.deepEqual(actor.capabilities, []);
  assert.equal(log.mock.calls[0].arguments[1].message, 'broken');
});

test('resolveCapabilities has the last word, and sees an unknown role as null', async () => {
  const inputs = [];
  const resolveCapabilities = (input) => {
    inputs.push(input);
    return input.baseCapabilities.filter((name) => name !== 'post.updateAny');
  };
  assert.deepEqual((await actorFor(inOrg('admin'), { resolveCapabilities })).capabilities, [
    'dashboard.access',
  ]);
  await actorFor(inOrg('owner'), { resolveCapabilities });
  assert.deepEqual(inputs[1], {
    authenticated: true,
    userId: 'user_1',
    organization: { id: 'org_1', role: null },
    baseCapabilities: [],
    roleCapabilities: blogConfig().roleCapabilities,
  });
});

test('the adapter needs a real config', () => {
  assert.throws(() => createClerkPbacServer({ roles: [] }), /createClerkPbac\(\)/);
});

test('sessionFromClerk gives the session and organization of a check', async () => {
  const { session, organizationId } = sessionFromClerk(
    await inRequest(inOrg('admin', { plan: 'pro' }), auth),
  );
  const { id, orgId, orgRole, orgSlug, claims } = session.user;
  assert.deepEqual(
    [organizationId, id, orgId, orgRole, orgSlug, claims.plan],
    ['org_1', 'user_1', 'org_1', 'org:admin', 'acme', 'pro'],
  );
  assert.deepEqual(sessionFromClerk(await inRequest(undefined, auth)), {
    session: null,
    organizationId: undefined,
  });
  assert.throws(() => sessionFromClerk(Promise.resolve({})), /Await/);
});

test("an API key does not stand for its owner's session", () => {
  const key = authenticatedMachineObject('api_key', 'ak_1', { id: 'ak_1', subject: 'user_1', scopes: [] });
  assert.equal(key.userId, 'user_1');
  assert.equal(sessionFromClerk(key).session, null);
});
