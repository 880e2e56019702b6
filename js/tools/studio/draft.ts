// A draft's edits as the arguments of `impact` and `apply`.
import { isDeepStrictEqual } from 'node:util';
import { RoleNotFoundError, ConflictError } from '../../common/errors.js';
import { invalid, isObject } from '../../common/input.js';
import type { Authz } from '../../common/types/authz.js';
import type { ApplyOptions, Permission, PolicyDocument, Role } from '../../common/types/rules.js';
import type { Edit, RoleRef } from './protocol.js';

/** A member that is null means the same as one that is left out. */
const written = (permission: Permission): object =>
  Object.fromEntries(Object.entries(permission).filter(([, value]) => value !== null));

const others = (permissions: Permission[], one: Permission): Permission[] =>
  permissions.filter((other) => !isDeepStrictEqual(written(other), written(one)));

export async function documentOf(
  authz: Authz,
  edits: Edit[],
): Promise<{ document: PolicyDocument; remove: ApplyOptions['remove'] }> {
  if (!Array.isArray(edits) || !edits.every((edit) => isObject(edit) && isObject(edit.role)))
    throw invalid('edits', 'a list of edits', edits);

  const roles = new Map<string, Role>();
  const deleted = new Map<string, Role>();
  const assigned = [];
  const revoked = [];

  async function stored({ id, name }: RoleRef): Promise<Role> {
    const role = await authz.getRole(id);
    if (!role) throw new RoleNotFoundError(name);
    return role;
  }
  async function edited(ref: RoleRef): Promise<Role> {
    const role = roles.get(ref.id) ?? (await stored(ref));
    roles.set(ref.id, role);
    return role;
  }
  async function create({ id, name, organizationId }: RoleRef): Promise<void> {
    // `apply` would take a stored role of this name for the one meant, and empty it.
    if ((await authz.getRoleByName(name, organizationId))?.organizationId === organizationId)
      throw new ConflictError(`There already is a role named "${name}".`);
    const blank = { description: null, permissions: [], parentRoles: [], system: false, active: true };
    roles.set(id, { id, name, organizationId, ...blank });
  }

  for (const edit of edits) {
    switch (edit.op) {
      case 'create':
        await create(edit.role);
        break;
      case 'delete':
        deleted.set(edit.role.id, await stored(edit.role));
        break;
      case 'grant':
      case 'withdraw': {
        const role = await edited(edit.role);
        role.permissions = others(role.permissions, edit.permission);
        if (edit.op === 'grant') role.permissions.push(edit.permission);
        break;
      }
      case 'inherit':
      case 'disinherit': {
        const role = await edited(edit.role);
        role.parentRoles = role.parentRoles.filter((id) => id !== edit.parent.id);
        if (edit.op === 'inherit') role.parentRoles.push(edit.parent.id);
        break;
      }
      case 'assign': {
        const { userId, organizationId, expiresAt } = edit;
        assigned.push({ userId, role: edit.role.id, organizationId, expiresAt });
        break;
      }
      case 'revoke':
        revoked.push({ userId: edit.userId, role: edit.role.id, organizationId: edit.organizationId });
        break;
      default:
        throw invalid('op', 'a kind of edit', (edit as Edit).op);
    }
  }

  const stays = ({ role }: { role: string }): boolean => !deleted.has(role);
  return {
    document: {
      roles: [...roles.values()].filter(({ id }) => !deleted.has(id)),
      assignments: assigned.filter(stays),
    },
    remove: {
      roles: [...deleted.values()].map(({ name, organizationId }) => ({ name, organizationId })),
      assignments: revoked.filter(stays),
    },
  };
}
