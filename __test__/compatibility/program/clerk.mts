import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { createClerkPbacClient } from 'gatewright/clerk/client';
import type { ClerkPbacClient } from 'gatewright/clerk/client';
import { createClerkPbacServer, sessionFromClerk } from 'gatewright/clerk/server';
import type { ClerkAuth, ClerkPbacServer, ClerkSession, ClerkUser } from 'gatewright/clerk/server';
import { createClerkPbac, defineCapabilities } from 'gatewright/pbac';
import type {
  ActorOfConfig,
  ActorState,
  CapabilityOfConfig,
  ClerkPbacConfig,
  ClerkPbacOptions,
  ResolveCapabilitiesInput,
  RoleCapabilitiesMap,
  RoleOfConfig,
  UnknownRoleEvent,
} from 'gatewright/pbac';
import { createElement, type ComponentType } from 'react';
import { has } from './support.mjs';

const capabilities = defineCapabilities({ post: ['read', 'edit'] });
const roles = ['org:admin'] as const;
const roleCapabilities: RoleCapabilitiesMap<'org:admin', 'post.edit'> = { 'org:admin': ['post.edit'] };
const unknownRoles: UnknownRoleEvent[] = [];
const options: ClerkPbacOptions<typeof capabilities, typeof roles> = {
  capabilities,
  roles,
  roleCapabilities,
  onUnknownRole: (event) => void unknownRoles.push(event),
  resolveCapabilities: ({
    authenticated,
    baseCapabilities,
  }: ResolveCapabilitiesInput<'post.read' | 'post.edit', 'org:admin'>) =>
    authenticated ? [...baseCapabilities, 'post.read'] : [],
};
const config = createClerkPbac(options);
type Config = typeof config;

export async function server(signedIn: <T>(role: string, run: () => Promise<T>) => Promise<T>) {
  has<ClerkPbacConfig>(config, { capabilities, roles });
  const { getActor }: ClerkPbacServer<Config> = createClerkPbacServer(config);
  const actor: ActorOfConfig<Config> = await signedIn('admin', () =>
    getActor({ treatPendingAsSignedOut: true }),
  );
  const role: RoleOfConfig<Config> = 'org:admin';
  const held: CapabilityOfConfig<Config>[] = ['post.edit', 'post.read'];
  has(actor.organization, { id: 'org_1', role });
  assert.deepEqual(actor.capabilities.toSorted(), held);
  has(await signedIn('other', () => getActor()), { capabilities: ['post.read'] });
  has(unknownRoles[0], {
    source: 'server',
    role: 'org:other',
    organizationId: 'org_1',
    userId: 'user_1',
    roles,
  });

  const organization = { orgId: 'org_1', orgRole: role, orgSlug: 'acme', orgPermissions: ['org:pay'] };
  const auth: ClerkAuth = {
    tokenType: 'session_token',
    sessionStatus: 'active',
    sessionClaims: { a: 1 },
    userId: 'ann',
    ...organization,
  };
  const { session, organizationId }: ClerkSession = sessionFromClerk(auth);
  has<ClerkUser>(session?.user, { id: 'ann', claims: { a: 1 }, ...organization });
  assert.equal(organizationId, 'org_1');
}

export function client(Provider: ComponentType<{ clerk: object }>) {
  const { useActorState }: ClerkPbacClient<Config> = createClerkPbacClient(config);
  let state: ActorState<ActorOfConfig<Config>> | undefined;
  function Probe() {
    state = useActorState();
    return null;
  }
  const clerk = { loaded: false, addListener: () => () => {} };
  const { renderToString } = createRequire(import.meta.url)('react-dom/server');
  renderToString(createElement(Provider, { clerk }, createElement(Probe)));
  has(state, { status: 'pending', isPending: true, isReady: false, actor: null });
}
