import {
  allowIf,
  allowIfAll,
  allowIfAny,
  authorize,
  check,
  createPolicy,
  denyIf,
  hasCapability,
  isAuthenticated,
} from 'gatewright/pbac';
import type * as P from 'gatewright/pbac';
import { same } from './expect.mjs';

declare const actor: P.Actor<'post.updateAny' | 'post.updateOwn', 'org:admin'>;
type Owned = { actor: P.Actor; ownerId: string };
type Reason = { code: string };

const anyPost = allowIfAll(
  { access: 'any' },
  isAuthenticated({ code: 'SIGN_IN' }),
  hasCapability('post.updateAny', { code: 'NO_ANY' }),
);
const ownPost = allowIfAll(
  { access: { kind: 'own' } },
  hasCapability('post.updateOwn', () => ({ code: 'NO_OWN' })),
  allowIf(
    check((input: Owned) => input.actor.userId === input.ownerId),
    (input) => ({ code: 'NOT_OWNER', owner: input.ownerId }),
  ),
  denyIf((input: { archived: boolean }) => input.archived, { code: 'ARCHIVED' }),
);
const update = createPolicy(allowIfAny(anyPost, ownPost));

same<P.AccessOfPolicy<typeof anyPost>, 'any'>(true);
same<P.AccessOfPolicy<typeof update>, 'any' | { readonly kind: 'own' }>(true);
same<P.ReasonOfPolicy<typeof update>['code'], 'SIGN_IN' | 'NO_ANY' | 'NO_OWN' | 'NOT_OWNER' | 'ARCHIVED'>(
  true,
);

authorize(anyPost, { actor });
const decision = authorize(update, { actor, ownerId: 'u', archived: false });
// @ts-expect-error: only an allowed decision has access
void decision.access;
if (decision.kind === 'allowed') decision satisfies P.AllowedAuthorizationDecision<'any' | { kind: 'own' }>;
else for (const reason of decision.reasons) if (reason.code === 'NOT_OWNER') reason.owner satisfies string;

// @ts-expect-error: a guard needs `archived`
authorize(update, { actor, ownerId: 'u' });
// @ts-expect-error: a pending actor
authorize(anyPost, { actor: null });
// @ts-expect-error: asynchronous
allowIf(async () => true, { code: 'X' });
// @ts-expect-error: asynchronous
createPolicy(async () => ({ kind: 'allowed', access: 1 }));
const always = check(() => true);
// @ts-expect-error: a predicate is no guard
allowIfAll({ access: 1 }, always);
// @ts-expect-error: a guard is no policy
allowIfAny(isAuthenticated({ code: 'X' }));
// @ts-expect-error: no access
allowIfAll({}, isAuthenticated({ code: 'X' }));
// @ts-expect-error: a reason is an object
isAuthenticated('sign in');
// @ts-expect-error: not a capability
hasCapability('update', { code: 'X' });

// Written by hand, or with the types spelt out.
const hasSlug: P.Guard<{ slug?: string }, Reason> = (input) => (input.slug ? [] : [{ code: 'NO_SLUG' }]);
const rule: P.Rule<Owned, 'any', Reason> = (input) =>
  input.actor.authenticated ? { kind: 'allowed', access: 'any' } : { kind: 'denied', reasons: [] };
authorize(allowIfAny(rule, allowIfAll({ access: 'slug' }, hasSlug)), {
  actor,
  ownerId: 'u',
}) satisfies P.AuthorizationDecision<'any' | 'slug', Reason>;
allowIfAll<Owned, 'own', Reason>(
  { access: 'own' },
  isAuthenticated({ code: 'A' }),
  allowIf((input) => input.ownerId !== '', { code: 'B' }),
);
allowIfAll({ access: 'own' }, isAuthenticated({ code: 'A' })) satisfies P.Policy<Owned, 'own', Reason>;
const inline = createPolicy((input: Owned) =>
  input.ownerId ? { kind: 'allowed', access: 'own' } : { kind: 'denied', reasons: [{ code: 'X' }] },
);
same<P.AccessOfPolicy<typeof inline>, 'own'>(true);

const named = allowIfAll(
  { access: 1 },
  hasCapability('post.updateAny', (input) => ({ user: input.actor.userId })),
);
authorize(named, { actor });
const annotated: P.Policy<Owned, 'own', Reason> = allowIfAll(
  { access: 'own' },
  allowIf((input) => input.ownerId !== '', { code: 'B' }),
);
authorize(annotated, { actor, ownerId: 'u' });

// The input comes from what is around a guard.
isAuthenticated((input) => ({ code: input.ownerId })) satisfies P.Guard<Owned, Reason>;
allowIfAll<Owned, 'own', Reason>(
  { access: 'own' },
  hasCapability('post.updateOwn', (input) => ({ code: input.ownerId })),
);
allowIfAll(
  { access: 'own' },
  isAuthenticated({ code: 'A' }),
  allowIf((input) => input.ownerId !== '', { code: 'B' }),
) satisfies P.Policy<Owned, 'own', Reason>;

// Composed in one expression.
const nested = createPolicy(
  allowIfAny(
    allowIfAll({ access: 'any' }, isAuthenticated({ code: 'A' })),
    allowIfAll(
      { access: 'open' },
      allowIf((input: { open: boolean }) => input.open, { code: 'B' }),
      denyIf((input: { locked: boolean }) => input.locked, { code: 'B' }),
    ),
    allowIfAll(
      { access: 'own' },
      isAuthenticated({ code: 'A' }),
      hasCapability('post.updateOwn', { code: 'C' }),
    ),
  ),
);
same<P.AccessOfPolicy<typeof nested>, 'any' | 'open' | 'own'>(true);
same<P.ReasonOfPolicy<typeof nested>['code'], 'A' | 'B' | 'C'>(true);
authorize(nested, { actor, open: true, locked: false });
// @ts-expect-error: no actor
authorize(nested, { open: true, locked: false });
