import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { initAuthz } from 'gatewright';
import type {
  AbacMode,
  ActionName,
  Catalog,
  Check,
  CheckOptions,
  CheckRequest,
  Checks,
  ConsideredRule,
  Decision,
  EffectivePermission,
  EffectiveRole,
  Explanation,
  FluentCheck,
  FluentSubject,
  Id,
  MaybeSession,
  PermissionName,
  PermissionRule,
  PermittedFields,
  PolicyRule,
  Reason,
  Resource,
  ResourceDescriptor,
  ResourceName,
  ResourceWith,
  Rule,
  Source,
  Target,
} from 'gatewright';
import { ann, has, holding } from './support.mjs';

export async function decisions(t: TestContext) {
  const checks: Checks = await holding(t, [{ action: 'read', resource: 'post', scope: 'own' }]);
  const authorize: Check<Catalog, boolean> = checks.authorize;
  const id: Id = 7n;
  const post: ResourceDescriptor = {
    type: 'post',
    id,
    ownerId: 'ann',
    organizationId: 'acme',
    attributes: {},
  };
  const abacMode: AbacMode = 'combined';
  const options: CheckOptions = { abacMode, context: { ip: '::1' }, organizationId: 'acme', fields: 'any' };
  const yes: CheckRequest = { session: ann, action: 'read', resource: post, ...options };
  const nobody: MaybeSession = null;
  const no: CheckRequest = { ...yes, session: nobody };

  assert.equal(await authorize(yes), true);
  assert.equal(await authorize(ann, 'read', post, options), true);
  assert.equal(await authorize(ann, 'read', 'post'), false);
  const reason: Reason = 'no-session';
  has<Decision>(await checks.authorizeWithResult(no), { allowed: false, reason });
  assert.deepEqual(await checks.authorizeMany([yes, no]), [true, false]);
  assert.equal(await checks.authorizeAny([yes, no]), true);
  assert.equal(await checks.authorizeAll([yes, no]), false);

  const subject: FluentSubject = checks.can(ann);
  const fluent: FluentCheck = subject.do('read').on(post).withContext({}).withMode('constraint');
  assert.equal(await fluent.withFields(['title']).inOrganization('acme').check(), true);
  await assert.rejects(fluent.inOrganization('globex').allow(), { code: 'PERMISSION_DENIED' });
}

export async function explanations(t: TestContext) {
  const authz = await holding(t, ['read:post'], { abacMode: 'combined' });
  const { id } = await authz.createPolicy({
    name: 'locked',
    effect: 'deny',
    conditions: { var: 'context.locked' },
  });
  const explanation: Explanation = await authz.explain(ann, 'read', 'post', { context: { locked: true } });
  has(explanation, { allowed: false, reason: 'abac-denied' });
  assert.match(explanation.summary, /locked/);
  const decidedBy: Rule | null = explanation.decidedBy;
  assert.ok(decidedBy?.kind === 'policy');
  has<PolicyRule>(decidedBy, { id, name: 'locked', effect: 'deny', priority: 0 });
  const [permission, policy]: ConsideredRule[] = explanation.rules;
  assert.ok(permission.kind === 'permission');
  has<PermissionRule>(permission, { name: 'read:post', effect: 'allow', via: ['member'] });
  assert.deepEqual([permission.role?.name, permission.permission.action], ['member', 'read']);
  has(policy, { applies: true, values: { 'context.locked': true }, absent: [], error: undefined });
  assert.equal(typeof policy.why, 'string');
}

export async function fieldsAndHoldings(t: TestContext) {
  const authz = await holding(t, [{ action: 'read', resource: 'post', fields: ['title'] }]);
  const request = { session: ann, action: 'read', resource: 'post' };
  const permitted: PermittedFields = await authz.permittedFields(request);
  assert.deepEqual(permitted, { only: ['title'] });
  assert.deepEqual(await authz.pick(request, { title: 'a', salary: 1 }), { title: 'a' });
  assert.equal(await authz.hasRole(ann, 'member', 'acme'), true);
  assert.equal(await authz.hasRole(ann, 'member', 'globex'), false);

  const [role]: EffectiveRole[] = await authz.getUserRoles('ann', 'acme');
  has(role, { name: 'member', organizationId: null, inherited: false });
  has<Source>(role.source, { via: ['member'], organizationId: 'acme', expiresAt: null });
  const [held]: EffectivePermission[] = await authz.getUserPermissions('ann', 'acme');
  has(held, { action: 'read', resource: 'post', fields: ['title'] });
  has(held.source.role, { id: role.id, name: 'member' });
}

export async function catalogs(t: TestContext) {
  const catalog = { post: { read: 'post.read' }, page: { edit: 'page.edit' } } as const satisfies Catalog;
  type Names = typeof catalog;
  const authz = initAuthz({ catalog });
  t.after(authz.close);
  const type: ResourceName<Names> = 'post';
  const action: ActionName<Names, 'post'> = 'read';
  const resource: Resource<ResourceWith<Names, 'read'>> = { type };
  const target: Target<Names> = { action, resource };
  const permission: PermissionName<Names> = 'read:post';
  await authz.grantUserPermission({ userId: 'ann', permission });
  assert.equal(await authz.authorize({ session: ann, ...target }), true);
  // @ts-expect-error: a page has no such action
  assert.equal(await authz.authorize(ann, 'read', 'page'), false);
}
