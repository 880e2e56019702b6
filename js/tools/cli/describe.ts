// Rules in a few words, the same way in every command.
import type { Permission, PermissionInput } from '../../common/types/rules.js';

/** What narrows a permission, if anything does. */
export function limitsOf({ scope, fields, conditions }: Permission): string[] {
  return [
    ...(scope === 'own' ? ['own'] : []),
    ...(fields ? [`fields ${JSON.stringify(fields)}`] : []),
    ...(conditions && Object.keys(conditions).length > 0 ? [`if ${JSON.stringify(conditions)}`] : []),
  ];
}

export function describePermission(permission: PermissionInput): string {
  if (typeof permission === 'string') return permission;
  const limits = limitsOf(permission);
  return `${permission.action}:${permission.resource}${limits.length > 0 ? ` (${limits.join(', ')})` : ''}`;
}

export const inOrganization = (organizationId: unknown): string =>
  organizationId == null ? '' : ` in ${String(organizationId)}`;
