// The catalog, roles and policy that the capability and Clerk tests share.
import {
  allowIfAll,
  allowIfAny,
  createClerkPbac,
  createPolicy,
  defineCapabilities,
  hasCapability,
  isAuthenticated,
} from 'gatewright/pbac';

export const capabilities = defineCapabilities({ dashboard: ['access'], post: ['updateAny', 'updateOwn'] });

export const blogConfig = (overrides) =>
  createClerkPbac({
    capabilities,
    roles: ['org:admin', 'org:member', 'org:guest'],
    roleCapabilities: {
      'org:admin': ['dashboard.access', 'post.updateAny'],
      'org:member': ['post.updateOwn'],
    },
    ...overrides,
  });

const signedIn = isAuthenticated({ code: 'SIGN_IN' });

export const updatePost = createPolicy(
  allowIfAny(
    allowIfAll({ access: 'any' }, signedIn, hasCapability(capabilities.post.updateAny, { code: 'NO_ANY' })),
    allowIfAll({ access: 'own' }, signedIn, hasCapability(capabilities.post.updateOwn, { code: 'NO_OWN' })),
  ),
);

export const ANONYMOUS = { authenticated: false, userId: null, organization: null, capabilities: [] };

export const signedInActor = (organization, held = []) => ({
  authenticated: true,
  userId: 'user_1',
  organization,
  capabilities: held,
});
