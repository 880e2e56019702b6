// The changes of `apply` as lines: + created, ~ updated, - deleted.
import type { Change, Policy, RelationshipChange, Role } from '../../common/types/rules.js';
import { describePermission, inOrganization } from './describe.js';

const SIGNS = { create: '+', update: '~', delete: '-' } as const;

/** Each fact of an entry as a line, so that an update is the lines that came and went. */
function roleFacts(role: Role, roleName: (id: string) => string): string[] {
  return [
    ...(role.description === null ? [] : [`description ${JSON.stringify(role.description)}`]),
    ...(role.system ? ['system'] : []),
    ...(role.active ? [] : ['inactive']),
    ...role.parentRoles.map((id) => `inherits ${roleName(id)}`),
    ...role.permissions.map(describePermission),
  ];
}

function policyFacts(policy: Policy): string[] {
  return [
    `${policy.effect} ${policy.actions.join(', ') || '*'} on ${policy.resources.join(', ') || '*'}`,
    `if ${JSON.stringify(policy.conditions)}`,
    ...(policy.priority === 0 ? [] : [`priority ${policy.priority}`]),
    ...(policy.enabled ? [] : ['disabled']),
  ];
}

function factChanges<T>(
  { before, after }: { before: T | null; after: T | null },
  facts: (entry: T) => string[],
): string[] {
  const [old, current] = [new Set(before ? facts(before) : []), new Set(after ? facts(after) : [])];
  return [
    ...[...old].filter((fact) => !current.has(fact)).map((fact) => `    - ${fact}`),
    ...[...current].filter((fact) => !old.has(fact)).map((fact) => `    + ${fact}`),
  ];
}

function expiry({
  op,
  before,
  after,
}: (Change & { kind: 'assignment' | 'grant' }) | RelationshipChange): string {
  const until = (date: Date | null | undefined): string => date?.toISOString() ?? 'never';
  if (op === 'update') return `, expires ${until(before.expiresAt)} -> ${until(after.expiresAt)}`;
  const { expiresAt } = after ?? before;
  return expiresAt ? `, expires ${until(expiresAt)}` : '';
}

export function* differences(
  changes: readonly (Change | RelationshipChange)[],
  roleNames: ReadonlyMap<string, string>,
): Generator<string> {
  for (const change of changes) {
    const start = `${SIGNS[change.op]} ${change.kind}`;
    const where = inOrganization((change.after ?? change.before).organizationId);
    if (change.kind === 'role') {
      yield `${start} ${(change.after ?? change.before).name}${where}`;
      yield* factChanges<Role>(change, (role) => roleFacts(role, (id) => roleNames.get(id) ?? id));
    } else if (change.kind === 'policy') {
      yield `${start} ${(change.after ?? change.before).name}${where}`;
      yield* factChanges<Policy>(change, policyFacts);
    } else if (change.kind === 'relationship') {
      const { subject, relation, object } = change.after ?? change.before;
      const [who, what] = [subject, object].map((it) => (typeof it === 'string' ? it : JSON.stringify(it)));
      yield `${start} ${who} ${relation} ${what}${where}${expiry(change)}`;
    } else {
      const held = change.after ?? change.before;
      const what = 'roleName' in held ? held.roleName : describePermission(held.permission);
      yield `${start} ${held.userId}: ${what}${where}${expiry(change)}`;
    }
  }
}
