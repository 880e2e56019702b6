import type { Permission } from '../js/common/types/rules.js';
import type { Edit } from '../js/tools/studio/protocol.js';

export const count = (amount: number, one: string, many = `${one}s`): string =>
  `${amount.toLocaleString('en-US')} ${amount === 1 ? one : many}`;

export const when = (instant: string): string =>
  new Date(instant).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });

/** A date field holds local time, and the server takes an instant. It refuses what is no date. */
export const instantOf = (local: string | undefined): string | undefined =>
  local ? (new Date(local).toJSON() ?? local) : undefined;

export const scopeName = (organizationId: string | null): string => organizationId ?? 'Global';

export const permissionName = ({ action, resource }: Permission): string => `${action}:${resource}`;

export const limitsOf = ({ scope, fields, conditions }: Permission): string =>
  [
    scope === 'own' && 'own records',
    fields && `fields ${fields.join(', ') || '(none)'}`,
    conditions && `if ${JSON.stringify(conditions)}`,
  ]
    .filter(Boolean)
    .join(' · ');

const within = (organizationId: string | null): string => (organizationId ? ` in ${organizationId}` : '');

export function describeEdit(edit: Edit): string {
  const role = edit.role.name + within(edit.role.organizationId);
  switch (edit.op) {
    case 'create':
      return `Create the role ${role}`;
    case 'delete':
      return `Delete the role ${role}`;
    case 'grant':
      return `Add ${permissionName(edit.permission)} ${limitsOf(edit.permission)} to ${role}`;
    case 'withdraw':
      return `Remove ${permissionName(edit.permission)} ${limitsOf(edit.permission)} from ${role}`;
    case 'inherit':
      return `Let ${role} inherit from ${edit.parent.name}`;
    case 'disinherit':
      return `Stop ${role} inheriting from ${edit.parent.name}`;
    case 'assign':
      return `Assign ${edit.role.name} to ${edit.userId}${within(edit.organizationId)}${edit.expiresAt ? ` until ${when(edit.expiresAt)}` : ''}`;
    case 'revoke':
      return `Revoke ${edit.role.name} from ${edit.userId}${within(edit.organizationId)}`;
  }
}
