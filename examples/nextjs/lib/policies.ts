// Plain TypeScript with no addon behind it, so client components can import it.
import { type Actor, allowIfAll, createPolicy, hasCapability, isAuthenticated } from 'gatewright/pbac';
import { capabilities } from './capabilities';

export type { Actor };

export const publishPolicy = createPolicy(
  allowIfAll(
    { access: 'any' },
    isAuthenticated({ code: 'SIGNED_OUT', message: 'Sign in to publish' }),
    hasCapability(capabilities.post.publish, { code: 'NOT_AN_EDITOR', message: 'Waiting for an editor' }),
  ),
);
