'use server';

import type { Permission } from 'gatewright';
import { authz } from '@/lib/authz';
import { attempt, type Outcome } from '@/lib/outcome';
import { offered } from '@/lib/permissions';

const LOCKOUT = 'That would lock you out of this page.';

export async function setMembership(userId: string, role: string, member: boolean): Promise<Outcome> {
  return attempt(async () => {
    const admin = await authz.requirePermission('manage', 'role');
    if (member) await authz.assignRole({ userId, role }, admin.id);
    else if (userId === admin.id && role === 'admin') return LOCKOUT;
    else await authz.revokeRole(userId, role, null, admin.id);
  });
}

export async function addPermission(role: string, form: FormData): Promise<Outcome> {
  return attempt(async () => {
    const admin = await authz.requirePermission('manage', 'role');
    const permission = offered.get(String(form.get('permission')));
    if (!permission) return 'Choose a permission from the list.';
    await authz.grantPermission(role, permission, admin.id);
  });
}

export async function removePermission(role: string, permission: Permission): Promise<Outcome> {
  return attempt(async () => {
    const admin = await authz.requirePermission('manage', 'role');
    if (role === 'admin' && permission.resource === 'role') return LOCKOUT;
    await authz.revokePermission(role, permission, admin.id);
  });
}
