import { RoleNotFoundError, ValidationError } from 'gatewright';
import { toSql } from 'gatewright/sql';
import { authz } from '../../authz';

export async function PUT() {
  return Response.json(await authz.assignRole({ userId: 'u1', role: 'analyst' }));
}

export async function DELETE() {
  return Response.json(await authz.revokeRole('u1', 'analyst'));
}

export async function GET() {
  const fromCore = await authz.assignRole({ userId: 'u1', role: 'nobody' }).catch((error) => error);
  const fromSql = await (async () => toSql({ kind: 'all' }, { dialect: 'none' }))().catch((error) => error);
  return Response.json([fromCore instanceof RoleNotFoundError, fromSql instanceof ValidationError]);
}
