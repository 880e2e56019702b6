import { initAuthz } from 'gatewright';
import { createClerkPbacServer } from 'gatewright/clerk/server';
import { pbac, verdict } from '../pbac';
import { Gate } from './gate';

export default async function Page() {
  const actor = await createClerkPbacServer(pbac).getActor();
  const { reason } = await initAuthz().authorizeWithResult({ user: { id: actor.userId } }, 'read', 'report');
  return (
    <>
      <p>{`server component: ${verdict(actor)}`}</p>
      <p>{`engine: ${reason}`}</p>
      <Gate />
    </>
  );
}
