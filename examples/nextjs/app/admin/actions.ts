'use server';

import type { Permission } from 'gatewright';
import { authz } from '@/lib/authz';
import { attempt, type Outcome } from '@/lib/outcome';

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
    await authz.grantPermission(role, String(form.get('permission')), admin.id);
  });
}

export async function removePermission(role: string, permission: Permission): Promise<Outcome> {
  return attempt(async () => {
    const admin = await authz.requirePermission('manage', 'role');
    if (role === 'admin' && permission.resource === 'role') return LOCKOUT;
    await authz.revokePermission(role, permission, admin.id);
  });
}
