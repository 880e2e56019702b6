import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import type { ActorOptions, Actors } from 'gatewright';
import {
  allowIf,
  allowIfAll,
  allowIfAny,
  authorize,
  check,
  createPolicy,
  defineCapabilities,
  denyIf,
  hasCapability,
  isAuthenticated,
} from 'gatewright/pbac';
import type {
  AccessOfPolicy,
  Actor,
  ActorOrganization,
  AllowedAuthorizationDecision,
  AuthorizationDecision,
  Capability,
  CapabilityCatalog,
  CapabilityCatalogShape,
  CapabilityDefinition,
  CapabilityOfCatalog,
  Guard,
  Policy,
  Predicate,
  ReasonOfPolicy,
  Rule,
} from 'gatewright/pbac';
import { ann, has, holding } from './support.mjs';

export async function actorsAndPolicies(t: TestContext) {
  const definition = { post: ['read', 'edit'] } as const satisfies CapabilityDefinition;
  const catalog: CapabilityCatalog<typeof definition> = defineCapabilities(definition);
  assert.deepEqual(catalog satisfies CapabilityCatalogShape, {
    post: { read: 'post.read', edit: 'post.edit' },
  });
  const read: Capability = catalog.post.read;

  const actors: Actors = await holding(t, ['read:post']);
  const options: ActorOptions = { organizationId: 'acme' };
  const actor: Actor<CapabilityOfCatalog<typeof catalog>> = await actors.actor(ann, catalog, options);
  has(actor, { authenticated: true, userId: 'ann', capabilities: ['post.read'] });
  has<ActorOrganization>(actor.organization, { id: 'acme', role: 'member' });

  type Input = { actor: Actor; authorId: string; locked: boolean };
  type Reason = { code: string };
  const isAuthor: Predicate<Input> = check((input: Input) => input.actor.userId === input.authorId);
  const guards: Guard<Input, Reason>[] = [
    isAuthenticated({ code: 'SIGN_IN' }),
    hasCapability(read, { code: 'NO_READER' }),
    allowIf(isAuthor, ({ authorId }) => ({ code: `ONLY_${authorId}` })),
    denyIf(({ locked }: Input) => locked, { code: 'LOCKED' }),
  ];
  const own: Policy<Input, 'own', Reason> = allowIfAll({ access: 'own' }, ...guards);
  const never: Rule<Input, 'any', Reason> = () => ({ kind: 'denied', reasons: [{ code: 'NEVER' }] });
  const policy = allowIfAny(own, createPolicy(never));
  type Decision = AuthorizationDecision<AccessOfPolicy<typeof policy>, ReasonOfPolicy<typeof policy>>;
  const decide = (more?: Partial<Input>): Decision =>
    authorize(policy, { actor, authorId: 'ann', locked: false, ...more });
  const denied = (code: string): Decision => ({ kind: 'denied', reasons: [{ code }] });
  assert.deepEqual(decide(), {
    kind: 'allowed',
    access: 'own',
  } satisfies AllowedAuthorizationDecision<'own'>);
  assert.deepEqual(decide({ actor: await actors.actor(null, catalog) }), denied('SIGN_IN'));
  assert.deepEqual(decide({ actor: { ...actor, capabilities: [] } }), denied('NO_READER'));
  assert.deepEqual(decide({ authorId: 'bob' }), denied('ONLY_bob'));
  assert.deepEqual(decide({ locked: true }), denied('LOCKED'));
}
