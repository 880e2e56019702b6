import { createSessionCallback } from 'gatewright/nextjs';
import { defineCapabilities } from 'gatewright/pbac';

export const runtime = 'edge';

export async function GET() {
  const callback = createSessionCallback({ getUserRoleNames: () => ['analyst'] });
  const { user } = await callback({ session: { expires: '' }, token: { sub: 'u1' } });
  return Response.json({ user, capability: defineCapabilities({ report: ['read'] }).report.read });
}
