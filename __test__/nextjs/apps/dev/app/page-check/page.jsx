import { authz, edition, session } from '../../authz';

export const dynamic = 'force-dynamic';

export default async function Page() {
  const allowed = await authz.authorize(session, 'read', 'report');
  return <p>{`edition ${edition}: ${allowed ? 'allowed' : 'denied'}`}</p>;
}
