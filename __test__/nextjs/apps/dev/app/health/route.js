import { authz, edition, inMemory } from '../../authz';

export const GET = authz.withAuthorization(
  async () => {
    const rolesInMemory = (await inMemory.listRoles()).length;
    await inMemory.createRole({ name: crypto.randomUUID() });
    const { cache } = await authz.healthCheck();
    return Response.json({ edition, loads: cache.permissions.loads, rolesInMemory });
  },
  { action: 'read', resource: 'report' },
);
