// A document's rules in the form that a review needs.
import type {
  Permission,
  PermissionInput,
  PolicyDocument,
  PolicyInput,
} from '../../../common/types/rules.js';
import { limitsOf } from '../describe.js';
import type { Target } from './patterns.js';

export type RoleEntry = NonNullable<PolicyDocument['roles']>[number];

export interface Held extends Target {
  deny: boolean;
  /** No condition and no list of fields narrows it. */
  whole: boolean;
  permission: Permission;
}

function asObject(input: PermissionInput): Permission {
  if (typeof input !== 'string') return input;
  const [action = '', ...resource] = input.split(':');
  return { action, resource: resource.join(':') || '*' };
}

export function toHeld(input: PermissionInput): Held {
  const permission = asObject(input);
  const deny = permission.action.startsWith('!');
  const action = permission.action.slice(deny ? 1 : 0);
  return {
    action,
    resource: permission.resource,
    deny,
    whole: limitsOf(permission).length === 0,
    permission,
  };
}

const orAll = (patterns: readonly string[] | null | undefined): readonly string[] =>
  patterns?.length ? patterns : ['*'];

export const targetsOf = ({ actions, resources }: PolicyInput): Target[] =>
  orAll(actions).flatMap((action) => orAll(resources).map((resource) => ({ action, resource })));

const nameKey = (name: string, organizationId: unknown): string =>
  JSON.stringify([name, organizationId ?? null]);

export class RuleSet {
  readonly roles: readonly RoleEntry[];
  readonly #byId: Map<string | undefined, RoleEntry>;
  readonly #byName: Map<string, RoleEntry>;

  constructor(readonly document: PolicyDocument) {
    this.roles = document.roles ?? [];
    this.#byId = new Map(this.roles.map((role) => [role.id, role]));
    this.#byName = new Map(this.roles.map((role) => [nameKey(role.name, role.organizationId), role]));
  }

  #parentOf({ organizationId }: RoleEntry, parent: string): RoleEntry | undefined {
    return (
      this.#byId.get(parent) ??
      this.#byName.get(nameKey(parent, organizationId)) ??
      this.#byName.get(nameKey(parent, null))
    );
  }

  /** The permissions of a role and of its active ancestors. */
  heldThrough(role: RoleEntry): Held[] {
    const lineage = new Set([role]);
    for (const member of lineage) {
      for (const reference of member.parentRoles ?? []) {
        const parent = this.#parentOf(member, reference);
        if (parent && parent.active !== false) lineage.add(parent);
      }
    }
    return [...lineage].flatMap(({ permissions = [] }) => permissions.map(toHeld));
  }

  /** Every resource pattern that a rule names. */
  resources(): Set<string> {
    const { grants, policies } = this.document;
    const permissions = [
      ...this.roles.flatMap((role) => role.permissions ?? []),
      ...(grants ?? []).map((grant) => grant.permission),
    ];
    return new Set(
      [...permissions.map(toHeld), ...(policies ?? []).flatMap(targetsOf)].map(({ resource }) => resource),
    );
  }
}
