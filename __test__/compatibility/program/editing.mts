import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { permissionsFromPaths } from 'gatewright';
import type {
  ApplyOptions,
  ApplyResult,
  Assignment,
  AssignmentInput,
  Audit,
  AuditConfig,
  AuditEntry,
  AuditEvent,
  AuditFilter,
  AuditLogger,
  AuditStats,
  Change,
  CheckEvent,
  Editing,
  Hooks,
  Instant,
  Page,
  PageOptions,
  Permission,
  Policy,
  PolicyChanges,
  PolicyDocument,
  PolicyInput,
  Role,
  RoleChanges,
  RoleInput,
  UserPermission,
  UserPermissionInput,
} from 'gatewright';
import { ann, has, holding, open } from './support.mjs';

const expiresAt = new Date('2099-01-01') satisfies Instant;
const organizationId = 'acme';

export async function editsAndHooks(t: TestContext) {
  const authz = open(t);
  const editing: Editing = authz;
  const heard: string[] = [];
  const hear = (...words: unknown[]) => heard.push(words.join(' '));
  const hooks: Hooks = {
    onRoleCreated: (role, by) => hear('created', role.name, by),
    onRoleUpdated: (role, before, by) => hear('updated', role.active, before.active, by),
    onRoleDeleted: (role, by) => hear('deleted', role.name, by),
    onPermissionGranted: (roleId, { action }, by) => hear('granted', roleId, action, by),
    onPermissionRevoked: (roleId, { action }, by) => hear('revoked', roleId, action, by),
    onRoleAssigned: ({ userId }, by) => hear('assigned', userId, by),
    onRoleRevoked: (userId, roleId, by, { roleName }) => hear('unassigned', userId, roleId, by, roleName),
    onUserPermissionGranted: ({ userId }, by) => hear('gave', userId, by),
    onUserPermissionRevoked: ({ userId }, by) => hear('took', userId, by),
    onPolicyCreated: (policy, by) => hear('created', policy.name, by),
    onPolicyUpdated: (policy, before, by) => hear('updated', policy.priority, before.priority, by),
    onPolicyDeleted: (policy, by) => hear('deleted', policy.name, by),
  };
  const base = await editing.createRole({
    name: 'base',
    system: true,
    permissions: permissionsFromPaths(['post:read']),
  });
  has(base.permissions[0], { action: 'read', resource: 'post' });
  const remove = authz.registerHooks(hooks);

  const permission: Permission = {
    action: 'edit',
    resource: 'post',
    fields: ['a'],
    conditions: { n: 1 },
    scope: 'own',
  };
  const common = { name: 'staff', description: 'Staff', organizationId, system: false, active: false };
  const input: RoleInput = { ...common, permissions: [permission], parentRoles: ['base'] };
  const role: Role = await editing.createRole(input, 'boss');
  const { id } = role;
  has(role, { ...common, parentRoles: [base.id] });
  has(role.permissions[0], permission);
  assert.deepEqual(await editing.getRole(id), role);
  assert.deepEqual(await editing.getRoleByName('staff', organizationId), role);
  assert.equal((await editing.listRoles({ organizationId, includeInactive: true })).length, 2);
  has(await editing.updateRole(id, { active: true } satisfies RoleChanges, 'boss'), { active: true });
  assert.equal((await editing.grantPermission(id, 'pay:bill', 'boss')).permissions.length, 2);
  assert.equal(await editing.revokePermission(id, permission, 'boss'), true);

  const assignment: AssignmentInput = { userId: 1, role: 'staff', organizationId, expiresAt };
  has<Assignment>(await editing.assignRole(assignment, 'boss'), {
    userId: '1',
    roleId: id,
    roleName: 'staff',
    organizationId,
    expiresAt,
  });
  await editing.assignRole({ userId: 2, roleId: id, organizationId }, 'boss');
  const first: Page<Assignment> = await editing.listRoleMembers(id, { organizationId, limit: 1 });
  const next: PageOptions = { limit: 1, cursor: first.nextCursor };
  has((await editing.listRoleMembers(id, next)).items[0], { userId: '2' });
  assert.equal(await editing.revokeRole(1, 'staff', organizationId, 'boss'), true);
  assert.equal(await editing.deleteRole(id, 'boss'), true);

  const grant: UserPermissionInput = { userId: 'ann', permission, organizationId };
  has<UserPermission>(await editing.grantUserPermission({ ...grant, expiresAt }, 'boss'), {
    userId: 'ann',
    organizationId,
    expiresAt,
  });
  assert.equal(await editing.revokeUserPermission(grant, 'boss'), true);

  const rule = {
    name: 'rule',
    effect: 'deny',
    actions: ['pay'],
    resources: ['bill'],
    conditions: true,
    priority: 1,
    enabled: false as boolean,
    organizationId,
  } satisfies PolicyInput;
  const policy: Policy = await editing.createPolicy(rule, 'boss');
  has(policy, rule);
  assert.deepEqual(await editing.listPolicies({ organizationId }), [policy]);
  has(await editing.updatePolicy(policy.id, { priority: 2 } satisfies PolicyChanges, 'boss'), {
    priority: 2,
  });
  assert.equal(await editing.deletePolicy(policy.id, 'boss'), true);

  remove();
  await editing.createRole({ name: 'unheard' });
  assert.deepEqual(heard, [
    'created staff boss',
    'updated true false boss',
    `granted ${id} pay boss`,
    `revoked ${id} edit boss`,
    'assigned 1 boss',
    'assigned 2 boss',
    `unassigned 1 ${id} boss staff`,
    'deleted staff boss',
    'gave ann boss',
    'took ann boss',
    'created rule boss',
    'updated 2 1 boss',
    'deleted rule boss',
  ]);
}

export async function documents(t: TestContext) {
  const authz = open(t);
  assert.ok(Array.isArray((await authz.migrate({ dryRun: true })).statements));
  assert.ok(Array.isArray((await authz.migrate()).statements));
  const document: PolicyDocument = {
    roles: [{ name: 'member' }],
    assignments: [{ userId: 'ann', role: 'member' }],
    grants: [{ userId: 'ann', permission: 'read:post' }],
    policies: [{ name: 'open', effect: 'allow', conditions: true }],
  };
  const rehearsal: ApplyResult = await authz.apply(document, { dryRun: true });
  assert.deepEqual(rehearsal.changes.map(({ op, kind }: Change) => `${op} ${kind}`).sort(), [
    'create assignment',
    'create grant',
    'create policy',
    'create role',
  ]);
  assert.equal((await authz.apply(document, 'boss')).changes.length, 4);
  has(await authz.apply(await authz.export()), { changes: [], unlisted: 0 });
  const progress: boolean[] = [];
  const options: ApplyOptions = {
    prune: true,
    actorId: 'boss',
    onProgress: (done, total) => progress.push(done === total),
  };
  has((await authz.apply({ ...document, policies: [] }, options)).changes[0], { op: 'delete', after: null });
  assert.equal(progress.at(-1), true);
}

export async function auditLog(t: TestContext) {
  for (const sink of ['database', 'memory'] as const) {
    const config: AuditConfig = {
      enabled: true,
      sink,
      decisions: 'all',
      includeAttributes: true,
      queueSize: 100,
      maxEntries: 100,
    };
    const authz = await holding(t, [{ action: 'read', resource: 'post', conditions: { n: 1 } }], {
      audit: config,
    });
    const checks: [string | null, string, boolean, CheckEvent][] = [];
    authz.registerHooks({
      onPermissionCheck: (userId, name, { allowed }, event) => checks.push([userId, name, allowed, event]),
    });
    await authz.authorize(ann, 'read', { type: 'post', id: 7, attributes: { n: 1 } }, { organizationId });
    const audit: Audit = authz.audit;
    await audit.flush();
    const facts = {
      userId: 'ann',
      action: 'read',
      resource: 'post',
      resourceId: '7',
      organizationId,
      allowed: true,
      reason: 'rbac-allowed',
      enforced: true,
    } as const;
    assert.deepEqual(checks[0].slice(0, 3), ['ann', 'read:post', true]);
    has(checks[0][3], facts);
    has<AuditStats>(audit.stats(), { queued: 0, dropped: 0 });
    assert.ok(audit.stats().written > 0);

    const filter: AuditFilter = {
      userId: 'ann',
      actorId: 'ann',
      action: 'read',
      organizationId,
      from: 0,
      to: expiresAt,
    };
    const [entry]: AuditEntry[] = (await audit.query(filter)).items;
    const event: AuditEvent = 'decision.allowed';
    has(entry, { ...facts, event });
    has(entry.decidedBy, { kind: 'permission', name: 'read:post', role: 'member' });
    assert.deepEqual(Object.values(entry.attributes ?? {}), [1]);
    const { nextCursor } = await audit.query({ limit: 1 });
    assert.equal((await audit.query({ cursor: nextCursor })).items.length, 3);
    for (const [format, lines] of [
      ['csv', 2],
      ['jsonl', 1],
    ] as const) {
      let text = '';
      for await (const chunk of audit.export({ ...filter, format })) text += chunk;
      assert.equal(text.trim().split('\n').length, lines);
    }
    assert.equal(await audit.prune('2000-01-01T00:00:00Z'), 0);
    assert.equal(await audit.prune({ before: expiresAt }), 4);
  }
}

export async function auditLoggers(t: TestContext) {
  const events: string[] = [];
  const log = (entry: AuditEntry) => events.push(entry.event);
  for (const sink of [log, { log }] satisfies AuditLogger[]) {
    const authz = open(t, { audit: { sink, decisions: 'denials' } });
    await authz.authorize(ann, 'read', 'post');
    await authz.audit.flush();
  }
  assert.deepEqual(events, ['decision.denied', 'decision.denied']);
  assert.equal((await (await holding(t, [], { audit: true })).audit.query()).items.length, 3);
}
