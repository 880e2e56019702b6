// The decision table, tenancy and inheritance, written as plainly as possible.

function matchesPath(pattern, path) {
  if (pattern.length === 0 || path.length === 0) return pattern.length === path.length;
  const rest = () => matchesPath(pattern.slice(1), path.slice(1));
  if (pattern[0] === '**') return rest() || matchesPath(pattern, path.slice(1));
  return (pattern[0] === '*' || pattern[0] === path[0]) && rest();
}

const matchesAction = (pattern, action) => pattern === '*' || pattern === action;
const matchesResource = (pattern, type) =>
  pattern === '*' || matchesPath(pattern.split(':'), type.split(':'));

// prettier-ignore
const TABLE = {
  'granted allow': ['rbac-allowed', 'rbac-allowed', 'rbac-allowed'],
  'granted silent': ['rbac-allowed', 'rbac-allowed', 'rbac-allowed'],
  'granted deny': ['rbac-allowed', 'abac-denied', 'abac-denied'],
  'none allow': ['abac-allowed', 'rbac-denied', 'abac-allowed'],
  'none deny': ['abac-denied', 'rbac-denied', 'abac-denied'],
};
export const MODES = ['fallback', 'constraint', 'combined'];

/** The role and its ancestors. An inactive role ends a line. */
export function lineage(world, name, includeInactive = false) {
  const role = world.roles.find((other) => other.name === name);
  if (!role || !(role.active || includeInactive)) return [];
  return [role, ...role.parentRoles.flatMap((parent) => lineage(world, parent, includeInactive))];
}

export function holdings(world, { userId, organizationId }, { isolationLevel, now }) {
  const live = (held) => held.userId === userId && (held.expiresAt === null || now < held.expiresAt);
  const counts = (held) =>
    held.organizationId === organizationId ||
    (organizationId !== null &&
      (isolationLevel === 'shared' || (isolationLevel === 'hybrid' && held.organizationId === null)));
  const of = (isWanted) => {
    const roles = world.assignments
      .filter((held) => live(held) && isWanted(held))
      .flatMap((held) => lineage(world, held.role));
    const direct = world.grants.filter((held) => live(held) && isWanted(held)).map((held) => held.permission);
    return { roles, permissions: [...direct, ...roles.flatMap((role) => role.permissions)] };
  };
  const { roles, permissions } = of(counts);
  const globalDenies = of((held) => held.organizationId === null).permissions.filter(isDeny);
  return { roles, permissions: [...permissions, ...globalDenies] };
}

const isDeny = (permission) => permission.action.startsWith('!');

/** A policy's condition is a boolean, or `{ var: 'context.flag' }`. */
export function decide(world, request, settings) {
  const { action, resource, organizationId, abacMode, context } = request;
  const { roles, permissions } = holdings(world, request, settings);
  const matching = permissions.filter(
    (it) => matchesAction(it.action.replace(/^!/, ''), action) && matchesResource(it.resource, resource),
  );
  const denied = settings.policiesOverrideDeny ? 'none' : 'denied';
  const side = matching.some(isDeny) ? denied : matching.length > 0 ? 'granted' : 'none';

  const isMember = roles.length > 0 || !permissions.every(isDeny);
  const hearsAllows = isMember || organizationId === null || settings.isolationLevel !== 'strict';
  const first = world.policies
    .filter(
      (policy) =>
        policy.enabled && (policy.organizationId === null || policy.organizationId === organizationId),
    )
    .filter(
      (policy) =>
        policy.actions.length === 0 || policy.actions.some((pattern) => matchesAction(pattern, action)),
    )
    .filter(
      (policy) =>
        policy.resources.length === 0 ||
        policy.resources.some((pattern) => matchesResource(pattern, resource)),
    )
    .filter(
      (policy) =>
        (policy.conditions.var ? context.flag : policy.conditions) &&
        (policy.effect === 'deny' || hearsAllows),
    )
    .sort((a, b) => b.priority - a.priority || (b.effect === 'deny') - (a.effect === 'deny'))[0];
  return TABLE[`${side} ${first?.effect ?? 'silent'}`]?.[MODES.indexOf(abacMode)] ?? 'rbac-denied';
}
