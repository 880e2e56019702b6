// The keys of a policy file. What their values mean together is for `apply` to judge.
import type * as R from '../../common/types/rules.js';
import { quoted } from './printable.js';
import { flag, instant, integer, json, jsonObject, name, oneOf, prose } from './scalars.js';
import { isBlank, isNull, listOf, nullable, record, type Shape } from './shapes.js';

/** A member of a list. Unquoted, `a, b` is far likelier two members than one. */
export const member: Shape<string> = (node, at) =>
  node.kind === 'scalar' && node.bare && node.text.includes(',')
    ? at.fault(node, `${quoted(node.text)} has a comma. Give each item its own line, or put it in quotes.`)
    : name(node, at);

const fields: Shape<string[] | null> = (node, at) =>
  isBlank(node)
    ? at.fault(node, '"fields" is blank. Write [] for no fields, or null for all of them.')
    : nullable(listOf(member))(node, at);

const permissionObject = record<R.Permission>(
  {
    action: name,
    resource: name,
    fields,
    conditions: nullable(jsonObject),
    scope: nullable(oneOf(['own', 'all'])),
  },
  ['action', 'resource'],
);

const permission: Shape<R.PermissionInput> = (node, at) => {
  if (node.kind !== 'map') return member(node, at);
  const [key = '', entry] = node.entries.entries().next().value ?? [];
  if (node.entries.size === 1 && entry?.value.kind === 'scalar' && key !== 'action' && key !== 'resource') {
    const meant = quoted(`${key}:${entry.value.text}`);
    return at.fault(node, `Write ${meant} with no space after the colon: with one, YAML reads a mapping.`);
  }
  return permissionObject(node, at);
};

const role = record<R.RoleInput & { id?: string }>(
  {
    name,
    permissions: listOf(permission),
    parentRoles: listOf(member),
    description: nullable(prose),
    organizationId: nullable(name),
    system: flag,
    active: flag,
    id: name,
  },
  ['name'],
);

const scoped = { organizationId: nullable(name), expiresAt: nullable(instant) };

const assignmentFields = record<{ userId: string; role?: string; roleId?: string }>(
  { userId: name, role: name, ...scoped, roleId: name },
  ['userId'],
);

const assignment: Shape<R.AssignmentInput> = (node, at) => {
  if (node.kind === 'map' && node.entries.has('role') === node.entries.has('roleId')) {
    at.into('role').fault(node, 'An assignment needs either "role" or "roleId".');
  }
  return assignmentFields(node, at) as R.AssignmentInput | undefined;
};

const grant = record<R.UserPermissionInput>({ userId: name, permission, ...scoped }, [
  'userId',
  'permission',
]);

const conditions: Shape<unknown> = (node, at) =>
  isBlank(node)
    ? at.fault(node, '"conditions" is blank. Write true for a policy that always applies.')
    : json(node, at);

const policy = record<R.PolicyInput & { id?: string }>(
  {
    name,
    effect: oneOf(['allow', 'deny']),
    conditions,
    actions: listOf(member),
    resources: listOf(member),
    priority: integer,
    enabled: flag,
    organizationId: nullable(name),
    id: name,
  },
  ['name', 'effect', 'conditions'],
);

const lists = record<R.PolicyDocument & { $schema?: string }>({
  roles: listOf(role),
  assignments: listOf(assignment),
  policies: listOf(policy),
  grants: listOf(grant),
  $schema: prose,
});

export const policyDocument: Shape<R.PolicyDocument> = (node, at) => {
  // With --prune, a file that was cut to nothing would empty the database.
  if (isNull(node)) return at.fault(node, 'The file is empty. If that is meant, write "roles: []".');
  const document = lists(node, at);
  delete document?.$schema;
  return document;
};
