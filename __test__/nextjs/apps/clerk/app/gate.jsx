'use client';

import { createClerkPbacClient } from 'gatewright/clerk/client';
import { useEffect, useState } from 'react';
import { pbac, verdict } from '../pbac';

const { useActorState } = createClerkPbacClient(pbac);

export function Gate() {
  const { actor } = useActorState();
  const [place, setPlace] = useState('server-rendered');
  useEffect(() => setPlace('hydrated'), []);
  return <p id={place}>{`${place}: ${actor ? verdict(actor) : 'pending'}`}</p>;
}
