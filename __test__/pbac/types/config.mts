import { auth } from '@clerk/nextjs/server';
import { createClerkPbacClient } from 'gatewright/clerk/client';
import { createClerkPbacServer, sessionFromClerk } from 'gatewright/clerk/server';
import type { CheckRequest } from 'gatewright';
import { createClerkPbac, defineCapabilities } from 'gatewright/pbac';
import type * as P from 'gatewright/pbac';
import { same } from './expect.mjs';

const definition = {
  dashboard: ['access'],
  post: ['readOwn', 'updateAny'],
} as const satisfies P.CapabilityDefinition;
const capabilities = defineCapabilities({ dashboard: ['access'], post: ['readOwn', 'updateAny'] });
const roles = ['org:admin', 'org:member'] as const;
type Role = (typeof roles)[number];
type Capability = 'dashboard.access' | 'post.readOwn' | 'post.updateAny';

same<typeof capabilities, P.CapabilityCatalog<typeof definition>>(true);
same<typeof capabilities.post.readOwn, 'post.readOwn'>(true);
same<P.CapabilityOfCatalog<typeof capabilities>, Capability>(true);
capabilities satisfies P.CapabilityCatalogShape;
// @ts-expect-error: not an action of this resource
void capabilities.dashboard.readOwn;
// @ts-expect-error: read-only
capabilities.post.readOwn = 'post.readOwn';
// @ts-expect-error: no dot
'post' satisfies P.Capability;

const roleCapabilities = {
  'org:admin': [capabilities.post.updateAny],
} as const satisfies P.RoleCapabilitiesMap<Role, Capability>;
const readOnly = ({ baseCapabilities }: P.ResolveCapabilitiesInput<Capability, Role>) =>
  baseCapabilities.filter((name) => name !== 'post.updateAny');

const pbac = createClerkPbac({
  capabilities,
  roles,
  roleCapabilities,
  resolveCapabilities: readOnly,
  onUnknownRole: (event) => same<typeof event.roles, readonly Role[]>(true),
});
pbac satisfies P.ClerkPbacConfig;
same<P.RoleOfConfig<typeof pbac>, Role>(true);
same<P.CapabilityOfConfig<typeof pbac>, Capability>(true);
same<P.ActorOfConfig<typeof pbac>, P.Actor<Capability, Role>>(true);

createClerkPbac({
  capabilities,
  roles: ['a'],
  roleCapabilities: { a: ['post.readOwn'] },
  resolveCapabilities: (input) => [...input.baseCapabilities, 'dashboard.access'],
});
// @ts-expect-error: not a declared role
createClerkPbac({ capabilities, roles, roleCapabilities: { 'org:owner': [] } });
// @ts-expect-error: not in the catalog
createClerkPbac({ capabilities, roles, roleCapabilities: { 'org:admin': ['post.fly'] } });
// @ts-expect-error: not in the catalog
createClerkPbac({ capabilities, roles, roleCapabilities, resolveCapabilities: () => ['post.fly'] });
// @ts-expect-error: asynchronous
createClerkPbac({ capabilities, roles, roleCapabilities, resolveCapabilities: async () => [] });

const server = createClerkPbacServer(pbac);
const actor = await server.getActor({ treatPendingAsSignedOut: true });
same<typeof actor, P.Actor<Capability, Role>>(true);
if (actor.authenticated) same<typeof actor.userId, string>(true);
else same<typeof actor.organization, null>(true);
// @ts-expect-error: an anonymous actor has no id
({ authenticated: false, userId: 'u', organization: null, capabilities: [] }) satisfies P.Actor;

const state = createClerkPbacClient(pbac).useActorState();
same<typeof state, P.ActorState<P.Actor<Capability, Role>>>(true);
const { isPending, actor: current } = state;
// @ts-expect-error: null while pending
void current.userId;
if (!isPending) current satisfies P.Actor<Capability, Role>;

({ ...sessionFromClerk(await auth()), action: 'read', resource: 'post' }) satisfies CheckRequest;
sessionFromClerk(await auth({ acceptsToken: 'any' }));
// @ts-expect-error: not awaited
sessionFromClerk(auth());
