// Edits that race. Whatever the database does with them must be what the model does in some order.
import fc from 'fast-check';
import { lineage } from './model.mjs';

export const TENANTS = ['a', 'b', 'c'];
export const USERS = ['u', 'v'];
export const ACTIONS = ['read', 'edit'];
const pick = (...values) => fc.constantFrom(...values);
const namesIn = (tenant) => [1, 2].map((number) => `${tenant ?? 'g'}${number}`);

function editIn(organizationId) {
  const name = pick(...namesIn(organizationId));
  const usable = pick(...namesIn(organizationId), ...namesIn(null));
  const parents = fc.uniqueArray(usable, { maxLength: 1 });
  const action = pick(...ACTIONS, ...ACTIONS, '!edit');
  const userId = pick(...USERS);
  const kind = (weight, kind, members) => ({
    weight,
    arbitrary: fc.record({ kind: pick(kind), organizationId: pick(organizationId), ...members }),
  });
  return fc.oneof(
    kind(3, 'create', { name, action }),
    kind(4, 'inherit', { name, parents }),
    kind(1, 'remove', { name }),
    kind(1, 'apply', { name, parents, action, userId }),
    kind(4, 'assign', { name: usable, userId }),
    kind(2, 'revoke', { name: usable, userId }),
  );
}

/** Two edits in each tenant and two global ones. Neighbours in the list belong to different processes. */
export const round = fc.tuple(...[...TENANTS, null].flatMap((tenant) => [editIn(tenant), editIn(tenant)]));

/** The real call. `ids` has the roles' ids from before the round. */
export function callOf({ kind, name, organizationId, parents, action, userId }, ids) {
  const role = { name, organizationId, permissions: [`${action}:doc`] };
  const assignment = { userId, role: name, organizationId };
  const id = ids.get(name) ?? 'no-such-role';
  return {
    create: ['createRole', role],
    inherit: ['updateRole', id, { parentRoles: parents }],
    remove: ['deleteRole', id],
    apply: ['apply', { roles: [{ ...role, parentRoles: parents }], assignments: [assignment] }],
    assign: ['assignRole', assignment],
    revoke: ['revokeRole', userId, name, organizationId],
  }[kind];
}

/** The next world, or the name of an error. A role that `isNew` has an id that no call of this round knows. */
function step(world, { kind, name, organizationId, parents = [], action, userId }) {
  const named = (wanted) => world.roles.find((role) => role.name === wanted);
  const role = named(name);
  const others = world.roles.filter((other) => other !== role);
  const saved = (changes) => [
    ...others,
    { name, active: true, parentRoles: parents, isNew: true, ...role, ...changes },
  ];
  const permissions = [{ action, resource: 'doc' }];
  const rest = world.assignments.filter(
    (held) => held.userId !== userId || held.role !== name || held.organizationId !== organizationId,
  );
  const assigned = [...rest, { userId, role: name, organizationId, expiresAt: null }];
  const lacksParent = !parents.every(named);
  const closesCycle = parents.some((parent) => lineage(world, parent).includes(role));

  if (kind === 'create') return role ? 'ConflictError' : { ...world, roles: saved({ permissions }) };
  if (kind === 'apply') {
    if (lacksParent || closesCycle) return 'ValidationError';
    return { roles: saved({ permissions, parentRoles: parents }), assignments: assigned };
  }
  if (!role) return 'RoleNotFoundError';
  if (kind === 'assign' || kind === 'revoke')
    return { ...world, assignments: kind === 'assign' ? assigned : rest };
  if (role.isNew || lacksParent) return 'RoleNotFoundError';
  if (kind === 'inherit')
    return closesCycle ? 'CircularHierarchyError' : { ...world, roles: saved({ parentRoles: parents }) };
  return {
    roles: others.map((other) => ({
      ...other,
      parentRoles: other.parentRoles.filter((parent) => parent !== name),
    })),
    assignments: world.assignments.filter((held) => held.role !== name),
  };
}

const describe = ({ roles, assignments }) =>
  [
    ...roles.map((role) => `${role.name} ${role.permissions[0].action} ${role.parentRoles} ${!!role.isNew}`),
    ...assignments.map((held) => `${held.userId} ${held.role} ${held.organizationId}`),
  ]
    .sort()
    .join();

/** The world of an exported document. */
export function worldOf({ roles, assignments }, ids = new Map()) {
  return {
    roles: roles.map(({ id, name, permissions, parentRoles = [] }) => ({
      name,
      active: true,
      parentRoles,
      isNew: ids.get(name) !== id,
      permissions: permissions.map((label) => ({ action: label.split(':')[0], resource: 'doc' })),
    })),
    assignments: assignments.map((held) => ({ organizationId: null, expiresAt: null, ...held })),
  };
}

/** Whether some order of `edits` leads from `world` to `goal`, and gives each edit its `error` or none. */
export function isSerializable(world, edits, goal, tried = new Set()) {
  if (edits.length === 0) return describe(world) === describe(goal);
  const state = `${describe(world)} ${JSON.stringify(edits)}`;
  if (tried.has(state)) return false;
  tried.add(state);
  return edits.some((edit, index) => {
    const next = step(world, edit);
    const error = typeof next === 'string' ? next : undefined;
    return (
      error === edit.error && isSerializable(error ? world : next, edits.toSpliced(index, 1), goal, tried)
    );
  });
}
