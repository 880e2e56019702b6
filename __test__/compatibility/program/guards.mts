import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import type {
  Catalog,
  Computed,
  DefaultRouteContext,
  GuardCheck,
  GuardCheckOptions,
  GuardHost,
  GuardResource,
  GuardUser,
  Guards,
  MaybeSession,
  RefusalHandlers,
  RequirePermission,
  RequirePermissionOptions,
  RequireRoleOptions,
  WithAuthorizationOptions,
} from 'gatewright';
import { ann, has, holding } from './support.mjs';

export async function routeHandlers(t: TestContext) {
  let session: MaybeSession = ann;
  const authz = await holding(t, ['read:post'], { auth: async () => session, trustProxy: 2 });
  const guards: Guards = authz;
  await authz.createPolicy({
    name: 'blocked',
    effect: 'deny',
    conditions: { '===': [{ var: 'context.ip' }, '192.0.2.1'] },
  });
  type Args = [Request, DefaultRouteContext];
  const refusals: RefusalHandlers<Args, Response> = {
    onUnauthenticated: (_request, _context, error) => new Response(error.code),
    onUnauthorized: (_request, _context, error) => new Response(error.reason),
  };
  const resource: GuardResource<Catalog, 'read', Args> = async (_request, { params }) => ({
    type: 'post',
    id: String((await params).id),
  });
  const options: WithAuthorizationOptions = {
    action: 'read',
    resource,
    abacMode: 'combined',
    fields: () => ['title'],
    organizationId: () => 'acme',
    context: (request) => ({ method: request.method }),
    ...refusals,
  };
  async function answer(more?: Pick<WithAuthorizationOptions, 'trustProxy'>) {
    const route = guards.withAuthorization(() => new Response('ok'), { ...options, ...more });
    const request = new Request('http://localhost/', {
      headers: { 'x-forwarded-for': '192.0.2.1, 192.0.2.2' },
    });
    return (await route(request, { params: Promise.resolve({ id: '7' }) })).text();
  }
  assert.equal(await answer(), 'abac-denied');
  assert.equal(await answer({ trustProxy: 1 }), 'ok');
  session = null;
  assert.equal(await answer(), 'UNAUTHENTICATED');
}

export async function serverActions(t: TestContext) {
  const auth = () => ann;
  const authz = await holding(t, ['read:post'], { auth, publicRole: 'member' });
  const requirePermission: RequirePermission = authz.requirePermission;
  const organizationId: Computed<string> = async () => 'acme';
  const options: GuardCheckOptions = {
    abacMode: 'constraint',
    fields: ['title'],
    organizationId,
    context: { a: 1 },
  };
  const check: GuardCheck = { action: 'read', resource: 'post', ...options };
  has<GuardUser>(await requirePermission({ ...check, session: { user: { id: 'ann' } } }), { id: 'ann' });
  has(await requirePermission('read', 'post', options), { id: 'ann', team: 'red' });
  has(await requirePermission('post.read'), { id: 'ann' });
  const anonymous: RequirePermissionOptions<true> = { session: null, allowAnonymous: true };
  assert.equal(await requirePermission('read:post', anonymous), null);
  await assert.rejects(requirePermission('burn:post'), { code: 'PERMISSION_DENIED' });

  const roleOptions: RequireRoleOptions = { session: ann, organizationId };
  has(await authz.requireRole(['admin', 'member'], roleOptions), { id: 'ann' });
  await assert.rejects(authz.requireRole('admin'), { code: 'PERMISSION_DENIED' });

  // Released as a type, although no public function takes one.
  const host: GuardHost = {
    checks: authz,
    auth,
    trustProxy: 1,
    enforce: true,
    hasPublicRole: true,
    report: assert.ifError,
  };
  assert.equal(await host.checks.hasRole(await host.auth?.(), 'member'), true);
}
