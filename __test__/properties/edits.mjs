// Random edits. Each gives what the model expects of it, applies itself to the model, and makes the real call.
import fc from 'fast-check';
import { MODES, lineage } from './model.mjs';

/** Each role's name is unique and says where it belongs. */
const HOMES = { g1: null, g2: null, g3: null, a1: 'a', a2: 'a', b1: 'b' };
const pick = (...values) => fc.constantFrom(...values);
const [user, action, resource] = [
  pick('u', 'U'),
  pick('read', 'edit'),
  pick('doc', 'doc:x', 'doc:x:y', 'other'),
];
const actionPattern = pick('read', 'edit', '*');
const resourcePattern = pick('doc', 'doc:*', 'doc:**', '**:y', '*:x', '*', '**');
const permission = fc
  .record({ deny: pick('', '', '', '!'), action: actionPattern, resource: resourcePattern })
  .map((it) => ({ action: it.deny + it.action, resource: it.resource }));

export const request = (organizationId = pick(null, 'a', 'b')) =>
  fc.record({
    userId: user,
    action,
    resource,
    organizationId,
    abacMode: pick(...MODES),
    context: fc.record({ flag: fc.boolean() }),
  });

export const policy = (organizationId) =>
  fc.record({
    name: pick('p1', 'p2', 'p3'),
    effect: pick('allow', 'deny'),
    actions: fc.array(actionPattern, { maxLength: 2 }),
    resources: fc.array(resourcePattern, { maxLength: 2 }),
    conditions: pick(true, false, { var: 'context.flag' }),
    priority: pick(-1, 0, 1),
    enabled: pick(true, true, true, false),
    organizationId,
  });

const same = (a, b, keys) => keys.every((key) => JSON.stringify(a[key]) === JSON.stringify(b[key]));
const roleNamed = (world, name) => world.roles.find((role) => role.name === name);
const referenceTo = (world, name) => roleNamed(world, name)?.id ?? 'no-such-role';
const isUsable = (name, organizationId) => HOMES[name] === null || HOMES[name] === organizationId;

/** Each resolves once the model and the instance have both taken the edit, and gives the error that the model expects. */
const EDITS = {
  async saveRole(world, authz, { name, parents, permissions, active }, expect) {
    const existing = roleNamed(world, name);
    const parentRoles = parents.filter((parent) => roleNamed(world, parent));
    const changes = {
      permissions,
      active,
      parentRoles: parentRoles.map((parent) => referenceTo(world, parent)),
    };
    const saving = existing
      ? authz.updateRole(existing.id, changes)
      : authz.createRole({ name, organizationId: HOMES[name], ...changes });
    if (!parentRoles.every((parent) => isUsable(parent, HOMES[name])))
      return expect(saving, 'ValidationError');
    if (parentRoles.some((parent) => lineage(world, parent, true).includes(existing)))
      return expect(saving, 'CircularHierarchyError');
    world.roles = [
      ...world.roles.filter((role) => role !== existing),
      { id: (await saving).id, name, permissions, active, parentRoles },
    ];
  },
  async deleteRole(world, authz, { name }, expect) {
    const deleting = authz.deleteRole(referenceTo(world, name));
    if (!roleNamed(world, name)) return expect(deleting, 'RoleNotFoundError');
    await deleting;
    world.roles = world.roles.filter((role) => role.name !== name);
    for (const role of world.roles) role.parentRoles = role.parentRoles.filter((parent) => parent !== name);
    world.assignments = world.assignments.filter((held) => held.role !== name);
  },
  async setPermission(world, authz, { name, permission, held }, expect) {
    const editing = authz[held ? 'grantPermission' : 'revokePermission'](
      referenceTo(world, name),
      permission,
    );
    const role = roleNamed(world, name);
    if (!role) return expect(editing, 'RoleNotFoundError');
    await editing;
    role.permissions = [
      ...role.permissions.filter((other) => !same(other, permission, ['action', 'resource'])),
      ...(held ? [permission] : []),
    ];
  },
  async setAssignment(world, authz, { name, userId, organizationId, lasts, held }, expect) {
    const assignment = { userId, role: name, organizationId, expiresAt: lasts && world.now + lasts };
    const role = referenceTo(world, name);
    const editing = held
      ? authz.assignRole({ ...assignment, role })
      : authz.revokeRole(userId, role, organizationId);
    if (!roleNamed(world, name)) return expect(editing, 'RoleNotFoundError');
    if (held && !isUsable(name, organizationId)) return expect(editing, 'ValidationError');
    await editing;
    world.assignments = [
      ...world.assignments.filter((other) => !same(other, assignment, ['userId', 'role', 'organizationId'])),
      ...(held ? [assignment] : []),
    ];
  },
  async setGrant(world, authz, { userId, permission, organizationId, lasts, held }) {
    const grant = { userId, permission, organizationId, expiresAt: lasts && world.now + lasts };
    await (held
      ? authz.grantUserPermission(grant)
      : authz.revokeUserPermission({ userId, permission, organizationId }));
    world.grants = [
      ...world.grants.filter((other) => !same(other, grant, ['userId', 'permission', 'organizationId'])),
      ...(held ? [grant] : []),
    ];
  },
  async setPolicy(world, authz, { policy, held }) {
    const existing = world.policies.find((other) => same(other, policy, ['name', 'organizationId']));
    world.policies = world.policies.filter((other) => other !== existing);
    if (!held) return void (existing && (await authz.deletePolicy(existing.id)));
    const { organizationId: _, ...changes } = policy;
    const { id } = await (existing ? authz.updatePolicy(existing.id, changes) : authz.createPolicy(policy));
    world.policies.push({ ...policy, id });
  },
};

/** With `tenant`, only what that tenant can do: edit its own roles and policies, and assign within itself. */
export function edit(tenant) {
  const organizationId = tenant ? pick(tenant) : pick(null, null, 'a', 'b');
  const anyRole = pick(...Object.keys(HOMES));
  const name = tenant ? pick(...Object.keys(HOMES).filter((role) => HOMES[role] === tenant)) : anyRole;
  const [held, lasts] = [pick(true, true, true, false), pick(null, null, 1, 10, 100)];
  const weighted = (weight, kind, members) => ({
    weight,
    arbitrary: fc.record({ kind: pick(kind), ...members }),
  });
  return fc.oneof(
    weighted(5, 'saveRole', {
      name,
      parents: fc.array(anyRole, { maxLength: 2 }),
      permissions: fc.array(permission, { maxLength: 3 }),
      active: pick(true, true, true, false),
    }),
    weighted(1, 'deleteRole', { name }),
    weighted(2, 'setPermission', { name, permission, held }),
    weighted(8, 'setAssignment', { name: anyRole, userId: user, organizationId, lasts, held }),
    weighted(2, 'setGrant', { userId: user, permission, organizationId, lasts, held }),
    weighted(2, 'setPolicy', { policy: policy(organizationId), held }),
  );
}

export const emptyWorld = (now) => ({ now, roles: [], assignments: [], grants: [], policies: [] });

export function perform(world, authz, step) {
  return EDITS[step.kind](world, authz, step, async (promise, name) => {
    const outcome = await promise.then(
      () => 'success',
      (error) => error.name,
    );
    if (outcome !== name) throw new Error(`${step.kind} gave ${outcome}, not ${name}`);
  });
}

export const toCheck = ({ userId, ...rest }) => ({ session: { user: { id: userId } }, ...rest });
