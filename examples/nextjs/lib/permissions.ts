import type { Permission } from 'gatewright';
import { capabilities } from './capabilities';

// Everything but `editorNote`.
const fields = ['id', 'ownerId', 'status', 'title', 'body'];

export const readPublished: Permission = {
  action: 'read',
  resource: 'post',
  conditions: { status: 'published' },
  fields,
};
export const readOwn: Permission = { action: 'read', resource: 'post', scope: 'own', fields };
export const deleteOwn: Permission = { action: 'delete', resource: 'post', scope: 'own' };

export function describe({ action, resource, scope, conditions, fields }: Permission): string {
  const limits = [scope === 'own' && 'own', ...Object.values(conditions ?? {}), fields && 'no notes'];
  return [`${action}:${resource}`, ...limits.filter(Boolean)].join(' · ');
}

const unconditional = Object.entries(capabilities).flatMap(([resource, actions]) =>
  Object.keys(actions).map((action) => ({ action, resource })),
);

/** What the admin page can add to a role, by description. */
export const offered = new Map(
  [...unconditional, readPublished, readOwn, deleteOwn].map((permission) => [
    describe(permission),
    permission,
  ]),
);
