'use client';

import { useAuth } from '@clerk/nextjs';
import { useEffect, useMemo } from 'react';
import type { ActorOfConfig, ActorState, ClerkPbacConfig } from '../../common/types/capabilities.js';
import { actorOf, assertConfig, reportUnknownRole } from './actor.js';
import { identityOf } from './identity.js';

export interface ClerkPbacClient<Config extends ClerkPbacConfig> {
  /** Pending until Clerk has loaded. The result keeps its identity until the user, organization or role changes. */
  useActorState(): ActorState<ActorOfConfig<Config>>;
}

const PENDING = Object.freeze({ status: 'pending', isPending: true, isReady: false, actor: null });

export function createClerkPbacClient<Config extends ClerkPbacConfig>(
  config: Config,
): ClerkPbacClient<Config> {
  assertConfig(config);

  function useActorState(): ActorState<ActorOfConfig<Config>> {
    const auth = useAuth({ treatPendingAsSignedOut: true });
    const { isLoaded } = auth;
    const { userId, orgId, orgRole } = identityOf(auth);

    // In an effect, because React may repeat or discard a render.
    useEffect(() => {
      void reportUnknownRole(config, { userId, orgId, orgRole }, 'client');
    }, [userId, orgId, orgRole]);

    return useMemo(() => {
      if (!isLoaded) return PENDING;
      const actor = actorOf(config, { userId, orgId, orgRole });
      return { status: 'ready', isPending: false, isReady: true, actor };
    }, [isLoaded, userId, orgId, orgRole]);
  }

  return { useActorState };
}
