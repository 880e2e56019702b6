import { auth } from '@clerk/nextjs/server';
import type { ActorOfConfig, ClerkPbacConfig } from '../../common/types/capabilities.js';
import { actorOf, assertConfig, reportUnknownRole } from './actor.js';
import { identityOf } from './identity.js';

export type { ClerkAuth } from './identity.js';
export { type ClerkSession, type ClerkUser, sessionFromClerk } from './session.js';

export interface ClerkPbacServer<Config extends ClerkPbacConfig> {
  /** The actor of the current request. `authOptions` go to Clerk's `auth()`. */
  getActor(authOptions?: Parameters<typeof auth>[0]): Promise<ActorOfConfig<Config>>;
}

export function createClerkPbacServer<Config extends ClerkPbacConfig>(
  config: Config,
): ClerkPbacServer<Config> {
  assertConfig(config);
  return {
    async getActor(authOptions) {
      const identity = identityOf(await auth(authOptions));
      void reportUnknownRole(config, identity, 'server');
      return actorOf(config, identity);
    },
  };
}
