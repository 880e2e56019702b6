// What `lint` looks for.
import type { Path } from '../../policy-file/faults.js';
import { quoted } from '../../policy-file/printable.js';
import type { AbacMode } from '../../../common/types/checks.js';
import type { PolicyDocument, PolicyInput } from '../../../common/types/rules.js';
import { describePermission, inOrganization } from '../describe.js';
import { attributeOf, constantTruth, matchesNothing, operations, pathsRead, rulesOut } from './conditions.js';
import { targetCovers, targetsOverlap, type Target } from './patterns.js';
import { RuleSet, targetsOf, toHeld, type Held } from './rule-set.js';

export interface Warning {
  code:
    | 'never-applies'
    | 'unreached-deny'
    | 'unknown-path'
    | 'unknown-role'
    | 'expired'
    | 'split-accent'
    | 'odd-name'
    | 'broken-rule';
  message: string;
  path: Path;
}

export interface LintSettings {
  mode: AbacMode;
  now: Date;
}

interface Scoped {
  organizationId?: unknown;
}

interface LintedPolicy extends PolicyInput {
  label: string;
  path: Path;
  targets: Target[];
  truth: boolean | undefined;
}

interface Holding extends Held, Scoped {
  holder: string;
  path: Path;
  /** The denies that whoever has this permission has too. */
  denies: readonly Held[];
}

const ROOTS = new Set(['user', 'resource', 'action', 'context']);

const appliesWherever = (wide: Scoped, narrow: Scoped): boolean =>
  wide.organizationId == null || wide.organizationId === narrow.organizationId;

const shareOrganization = (a: Scoped, b: Scoped): boolean => appliesWherever(a, b) || appliesWherever(b, a);

function holdingsOf(rules: RuleSet): Holding[] {
  const ofRoles = rules.roles.flatMap((role, at) => {
    if (role.active === false) return [];
    const { name, organizationId, permissions = [] } = role;
    const holder = `role ${quoted(name)}${inOrganization(organizationId)}`;
    const denies = rules.heldThrough(role).filter(({ deny, whole }) => deny && whole);
    return permissions.map((permission, index) => {
      return {
        ...toHeld(permission),
        holder,
        organizationId,
        denies,
        path: ['roles', at, 'permissions', index],
      };
    });
  });
  const direct = (rules.document.grants ?? []).map(({ userId, permission, organizationId }, at) => {
    const holder = `user ${quoted(String(userId))}${inOrganization(organizationId)}`;
    return { ...toHeld(permission), holder, organizationId, denies: [], path: ['grants', at, 'permission'] };
  });
  return [...ofRoles, ...direct];
}

function whyHoldingIsDead(holding: Holding): string | undefined {
  if (holding.permission.fields?.length === 0) return 'its list of fields is empty';
  if (matchesNothing(holding.permission.conditions)) return 'nothing can meet its condition';
  const deny = holding.deny ? undefined : holding.denies.find((one) => targetCovers(one, holding));
  return deny && `${quoted(describePermission(deny.permission))} always overrules it`;
}

function runsBefore(a: PolicyInput, b: PolicyInput): boolean {
  const lead = (a.priority ?? 0) - (b.priority ?? 0);
  return lead > 0 || (lead === 0 && a.effect !== 'allow' && b.effect === 'allow');
}

function whyPolicyIsDead(policy: LintedPolicy, all: readonly LintedPolicy[]): string | undefined {
  if (policy.truth === false) return 'its condition is never true';
  const contradicted = (path: string, pattern: string): boolean =>
    !pattern.includes('*') && rulesOut(policy.conditions, path, pattern);
  if (
    policy.targets.every(
      ({ action, resource }) => contradicted('action', action) || contradicted('resource.type', resource),
    )
  ) {
    return 'its condition rules out all of its actions or resources';
  }
  const earlier = all.filter(
    (other) => other.truth && runsBefore(other, policy) && appliesWherever(other, policy),
  );
  const shadows = policy.targets.map((target) =>
    earlier.find(({ targets }) => targets.some((wide) => targetCovers(wide, target))),
  );
  if (shadows.includes(undefined)) return undefined;
  return `${[...new Set(shadows.map((shadow) => shadow?.label))].join(' or ')} always decides first`;
}

/** Whether `policy` can keep one of the opposite effect from deciding. */
const precedesOpposite = (policy: LintedPolicy, all: readonly LintedPolicy[]): boolean =>
  all.some(
    (other) =>
      other.effect !== policy.effect &&
      runsBefore(policy, other) &&
      shareOrganization(policy, other) &&
      other.targets.some((theirs) => policy.targets.some((ours) => targetsOverlap(ours, theirs))),
  );

function whyDenyIsUnreached(
  deny: LintedPolicy,
  all: readonly LintedPolicy[],
  allows: readonly Holding[],
): string | undefined {
  const grant = allows.find(
    (one) => shareOrganization(one, deny) && deny.targets.some((target) => targetsOverlap(one, target)),
  );
  if (grant) {
    const example = `${quoted(describePermission(grant.permission))} of ${grant.holder}`;
    return `is never reached when a permission grants the request, as ${example} does`;
  }
  return precedesOpposite(deny, all)
    ? undefined
    : 'refuses only what is refused anyway: no allow policy comes after it';
}

function* conditionWarnings(policy: LintedPolicy, roleNames: ReadonlySet<string>): Generator<Warning> {
  for (const [operator, args, path] of operations(policy.conditions, [...policy.path, 'conditions'])) {
    for (const read of pathsRead(operator, args)) {
      if (read === '' || ROOTS.has(read.split('.')[0] ?? '')) continue;
      const message = `The ${policy.label} reads ${quoted(read)}, which is always absent: paths start with user, resource, action or context.`;
      yield { code: 'unknown-path', message, path };
    }
    const [role, list] = args;
    if (
      operator === 'in' &&
      attributeOf(list) === 'user.roles' &&
      typeof role === 'string' &&
      !roleNames.has(role)
    ) {
      yield {
        code: 'unknown-role',
        message: `The ${policy.label} asks for the role ${quoted(role)}, which does not exist.`,
        path,
      };
    }
  }
}

function* policyWarnings(rules: RuleSet, allows: readonly Holding[], mode: AbacMode): Generator<Warning> {
  const roleNames = new Set(rules.roles.map(({ name }) => name));
  const policies = (rules.document.policies ?? []).map((policy, index) => ({
    ...policy,
    label: `policy ${quoted(policy.name)}${inOrganization(policy.organizationId)}`,
    path: ['policies', index],
    targets: targetsOf(policy),
    truth: constantTruth(policy.conditions),
  }));
  const enabled = policies.filter((policy) => policy.enabled !== false);
  for (const policy of policies) {
    yield* conditionWarnings(policy, roleNames);
    yield* policy.targets
      .flatMap((target) => [...oddNameWarnings(`The ${policy.label}`, target, policy.path)])
      .slice(0, 1);
  }

  for (const policy of enabled) {
    const { label, path, effect } = policy;
    const dead = whyPolicyIsDead(policy, enabled);
    if (dead) {
      yield { code: 'never-applies', message: `The ${label} never applies: ${dead}.`, path };
    } else if (mode === 'constraint' && effect === 'allow' && !precedesOpposite(policy, enabled)) {
      const message = `The ${label} changes no decision: in constraint mode an allow policy grants nothing.`;
      yield { code: 'never-applies', message, path };
    } else if (mode === 'fallback' && effect !== 'allow') {
      const why = whyDenyIsUnreached(policy, enabled, allows);
      const message = `In fallback mode the deny ${label} ${why}. Use constraint or combined mode.`;
      if (why) yield { code: 'unreached-deny', message, path };
    }
  }
}

function* expiryWarnings(document: PolicyDocument, now: Date): Generator<Warning> {
  for (const list of ['assignments', 'grants'] as const) {
    for (const [index, { userId, expiresAt }] of (document[list] ?? []).entries()) {
      if (expiresAt == null || new Date(expiresAt) > now) continue;
      const what = `${list === 'grants' ? 'A grant' : 'An assignment'} of user ${quoted(String(userId))}`;
      yield {
        code: 'expired',
        message: `${what} expired at ${new Date(expiresAt).toISOString()}.`,
        path: [list, index, 'expiresAt'],
      };
    }
  }
}

/** Names are compared exactly, and some editors save an accent apart from its letter. */
function* accentWarnings(value: unknown, path: Path = []): Generator<Warning> {
  if (typeof value === 'string' && path.at(-1) !== 'description' && value !== value.normalize()) {
    const message = `${quoted(value)} is not in Unicode's composed form, so it differs from the same text as it is usually typed.`;
    yield { code: 'split-accent', message, path };
  }
  if (typeof value !== 'object' || value === null) return;
  for (const [key, inner] of Object.entries(value)) {
    yield* accentWarnings(inner, [...path, Array.isArray(value) ? Number(key) : key]);
  }
}

/** Such a name matches only itself, so a deny that has it stops nothing that its author meant. */
function* oddNameWarnings(what: string, { action, resource }: Target, path: Path): Generator<Warning> {
  const odd = [action, ...resource.split(':')].find((part) => /^[\s!]|\s$|[^*]\*|\*[^*]/.test(part));
  if (odd === undefined) return;
  const message = `${what} has ${quoted(odd)}, which is matched letter for letter: spaces count, "*" is a wildcard only by itself, and "!" goes before a permission's action.`;
  yield { code: 'odd-name', message, path };
}

export function findWarnings(document: PolicyDocument, { mode, now }: LintSettings): Warning[] {
  const rules = new RuleSet(document);
  const warnings: Warning[] = [];
  const allows: Holding[] = [];
  for (const holding of holdingsOf(rules)) {
    const why = whyHoldingIsDead(holding);
    const name = quoted(`${holding.permission.action}:${holding.resource}`);
    warnings.push(...oddNameWarnings(`${name} of ${holding.holder}`, holding, holding.path));
    if (why)
      warnings.push({
        code: 'never-applies',
        message: `${name} of ${holding.holder} never applies: ${why}.`,
        path: holding.path,
      });
    else if (!holding.deny) allows.push(holding);
  }
  return [
    ...warnings,
    ...policyWarnings(rules, allows, mode),
    ...expiryWarnings(document, now),
    ...accentWarnings(document),
  ];
}
