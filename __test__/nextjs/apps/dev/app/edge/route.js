import { initAuthz } from 'gatewright';

export const runtime = 'edge';

export async function GET() {
  return Response.json(await initAuthz().authorize(null, 'read', 'report'));
}
