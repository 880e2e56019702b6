// The editing API. The addon validates and writes; this hands over arguments and passes the news on.
import type { Administration, Edits, Removals } from '../common/types/administration.js';
import type { Editing } from '../common/types/authz.js';
import type { Relationship, RelationshipEditing } from '../common/types/relationships.js';
import type {
  Assignment,
  Change,
  ChangeOf,
  Page,
  Permission,
  UserPermission,
} from '../common/types/rules.js';
import type { AuditLog } from './audit/log.js';
import type { StoredEntry } from './audit/entries.js';
import type { Stale } from './engine/client.js';
import type { HookSet } from './hooks.js';
import { flagOf, functionOf, isObject, optionalIdOf, optionsOf } from '../common/input.js';
import type { CallOptions, Instance } from './instance.js';
import { toJson } from './json.js';

type AnyChange = Change | ChangeOf<'relationship', Relationship>;

/** One call of the editing API. */
export interface Edit {
  op: string;
  /** As JSON. */
  args: string;
  actorId: string | null;
  onProgress?: CallOptions['onProgress'];
}

/** As `Outcome` in src/store/edit/mod.rs. */
export interface Edited<T> {
  result: T;
  changes: AnyChange[];
  entries: StoredEntry[];
  stale: Stale[];
}

/** The addon gives `expiresAt` as epoch milliseconds. */
export function withExpiryDate<T extends { expiresAt: unknown }>(held: T): T {
  return { ...held, expiresAt: held.expiresAt === null ? null : new Date(held.expiresAt as number) };
}

export function withExpiryDates(change: AnyChange): AnyChange {
  if (change.kind === 'role' || change.kind === 'policy') return change;
  const { before, after } = change;
  return {
    ...change,
    before: before && withExpiryDate(before),
    after: after && withExpiryDate(after),
  } as AnyChange;
}

function emitChange(hooks: HookSet, op: string, change: AnyChange, actorId: string | null): void {
  const lacking = (some: Permission[], others: Permission[]): Permission[] => {
    const known = new Set(others.map((permission) => JSON.stringify(permission)));
    return some.filter((permission) => !known.has(JSON.stringify(permission)));
  };
  switch (change.kind) {
    case 'role': {
      if (change.op === 'create') return hooks.emit('onRoleCreated', change.after, actorId);
      if (change.op === 'delete') return hooks.emit('onRoleDeleted', change.before, actorId);
      const { before, after } = change;
      for (const added of lacking(after.permissions, before.permissions))
        hooks.emit('onPermissionGranted', after.id, added, actorId);
      for (const removed of lacking(before.permissions, after.permissions))
        hooks.emit('onPermissionRevoked', after.id, removed, actorId);
      if (op !== 'grantPermission' && op !== 'revokePermission')
        hooks.emit('onRoleUpdated', after, before, actorId);
      return;
    }
    case 'assignment':
      if (change.op !== 'delete') return hooks.emit('onRoleAssigned', change.after, actorId);
      return hooks.emit('onRoleRevoked', change.before.userId, change.before.roleId, actorId, change.before);
    case 'grant':
      if (change.op !== 'delete') return hooks.emit('onUserPermissionGranted', change.after, actorId);
      return hooks.emit('onUserPermissionRevoked', change.before, actorId);
    case 'relationship':
      if (change.op !== 'delete') return hooks.emit('onRelated', change.after, actorId);
      return hooks.emit('onUnrelated', change.before, actorId);
    case 'policy':
      if (change.op === 'create') return hooks.emit('onPolicyCreated', change.after, actorId);
      if (change.op === 'delete') return hooks.emit('onPolicyDeleted', change.before, actorId);
      return hooks.emit('onPolicyUpdated', change.after, change.before, actorId);
  }
}

const oneOrMany = (given: unknown): object =>
  Array.isArray(given) ? { relationships: given } : { relationship: given };

const isId = (value: unknown): boolean => ['string', 'number', 'bigint'].includes(typeof value);

/** Tells caches, the audit log and hooks of edits. */
export class Publisher {
  readonly auditing: CallOptions['auditing'];

  constructor(
    private readonly instance: Instance,
    private readonly audit: AuditLog | null,
  ) {
    this.auditing = !audit ? 'off' : audit.settings.sink === 'database' ? 'database' : 'returned';
  }

  command({ op, args }: Edit): string {
    return this.instance.command(op, args, this.auditing);
  }

  /** For an edit that has been committed. */
  publish<T>({ op, actorId }: Edit, edited: Edited<T>): Edited<T> {
    const { hooks } = this.instance;
    this.instance.announce(edited.stale);
    this.audit?.recordEdits(edited.entries);
    // A dry run has changes, but makes nothing stale.
    if (edited.stale.length > 0 && !hooks.isEmpty) {
      for (const change of structuredClone(edited.changes))
        emitChange(hooks, op, withExpiryDates(change), actorId);
    }
    return edited;
  }
}

/** Every edit, made by `send`. */
export function createEdits(
  instance: Instance,
  send: <T>(edit: Edit) => Promise<Edited<T>>,
  actorOf = (given: unknown): string | null => optionalIdOf('actorId', given),
): Edits {
  function edit<T>(op: string, args: object, actor: unknown): Promise<T> {
    return instance.run(async () => {
      const actorId = actorOf(actor);
      return (await send<T>({ op, args: toJson({ ...args, actorId }), actorId })).result;
    });
  }

  return {
    createRole: (role, actorId) => edit('createRole', { role }, actorId),
    updateRole: (role, changes, actorId) => edit('updateRole', { role, changes }, actorId),
    deleteRole: (role, actorId) => edit('deleteRole', { role }, actorId),
    grantPermission: (role, permission, actorId) => edit('grantPermission', { role, permission }, actorId),
    revokePermission: (role, permission, actorId) => edit('revokePermission', { role, permission }, actorId),
    assignRole: (assignment, actorId) =>
      edit<Assignment>('assignRole', { assignment }, actorId).then(withExpiryDate),
    revokeRole: (userId, role, organizationId, actorId) =>
      edit('revokeRole', { assignment: { userId, role, organizationId } }, actorId),
    grantUserPermission: (grant, actorId) =>
      edit<UserPermission>('grantUserPermission', { grant }, actorId).then(withExpiryDate),
    revokeUserPermission: (grant, actorId) => edit('revokeUserPermission', { grant }, actorId),
    createPolicy: (policy, actorId) => edit('createPolicy', { policy }, actorId),
    updatePolicy: (policy, changes, actorId) => edit('updatePolicy', { policy, changes }, actorId),
    deletePolicy: (policy, actorId) => edit('deletePolicy', { policy }, actorId),
    relate: (async (given: unknown, actorId: unknown) => {
      const stored = (await edit<Relationship[]>('relate', oneOrMany(given), actorId)).map(withExpiryDate);
      return Array.isArray(given) ? stored : stored[0];
    }) as RelationshipEditing['relate'],
    unrelate: (given, actorId) => edit('unrelate', oneOrMany(given), actorId),
    deleteObject: (object, actorId) => edit('deleteObject', { object }, actorId),
    removeMember: (userId, organizationId, actorId) =>
      edit('removeMember', { userId, organizationId }, actorId),
    deleteUser: (userId, actorId) => edit('deleteUser', { userId }, actorId),
    deleteOrganization: (organizationId, actorId) => edit('deleteOrganization', { organizationId }, actorId),

    apply: (document, given) =>
      instance.run(async () => {
        const options = optionsOf('apply', isId(given) ? { actorId: given } : given, [
          'dryRun',
          'prune',
          'remove',
          'ifRevision',
          'actorId',
          'onProgress',
        ]);
        const dryRun = flagOf('dryRun', options.dryRun, false);
        const prune = isObject(options.prune) ? options.prune : flagOf('prune', options.prune, false);
        const { remove, ifRevision } = options;
        const actorId = optionalIdOf('actorId', options.actorId);
        const listener = functionOf<(done: number, total: number) => unknown>(
          'onProgress',
          options.onProgress,
        );
        let reported = 0;
        const onProgress = (done: number, total: number): void => {
          if (done > reported) instance.hooks.contain('onProgress', () => listener?.(done, total));
          reported = Math.max(reported, done);
        };
        // Written on its own, so that the paths of its faults start at the document.
        const args = `{"document":${toJson(document)},${toJson({ dryRun, prune, remove, ifRevision, actorId }).slice(1)}`;
        const { changes, result } = await send<number>({
          op: 'apply',
          args,
          actorId,
          onProgress: listener && onProgress,
        });
        // The last report may still be on its way from the addon.
        if (!dryRun) onProgress(changes.length, changes.length);
        return { changes: changes.map(withExpiryDates) as Change[], unlisted: result };
      }),
  };
}

export function createEditing(
  instance: Instance,
  publisher: Publisher,
): Editing & RelationshipEditing & Removals & Pick<Administration, 'listMembers'> {
  const read = <T>(op: string, args: () => object): Promise<T> =>
    instance.run(() => instance.call<T>(op, toJson(args())));

  async function commit<T>(edit: Edit): Promise<Edited<T>> {
    const options = { auditing: publisher.auditing, onProgress: edit.onProgress };
    return publisher.publish(edit, await instance.call<Edited<T>>(edit.op, edit.args, options));
  }

  return {
    ...createEdits(instance, commit),
    listMembers: (organizationId, options) =>
      read('listMembers', () => ({
        organizationId,
        ...optionsOf('listMembers', options, ['limit', 'cursor']),
      })),
    getRole: (role) => read('getRole', () => ({ role })),
    getRoleByName: (name, organizationId) => read('getRoleByName', () => ({ name, organizationId })),
    listRoles: (options) =>
      read('listRoles', () => optionsOf('listRoles', options, ['organizationId', 'includeInactive'])),
    listPolicies: (options) =>
      read('listPolicies', () => optionsOf('listPolicies', options, ['organizationId'])),
    async listRoleMembers(role, options) {
      const args = (): object => ({
        role,
        ...optionsOf('listRoleMembers', options, ['organizationId', 'limit', 'cursor']),
      });
      const { items, nextCursor } = await read<Page<Assignment>>('listRoleMembers', args);
      return { items: items.map(withExpiryDate), nextCursor };
    },
    async listRelationships(filter) {
      const keys = ['object', 'subject', 'relation', 'organizationId', 'limit', 'cursor'];
      const args = (): object => optionsOf('listRelationships', filter, keys);
      const { items, nextCursor } = await read<Page<Relationship>>('listRelationships', args);
      return { items: items.map(withExpiryDate), nextCursor };
    },
    export: () => read('export', () => ({})),
    migrate: (options) => read('migrate', () => optionsOf('migrate', options, ['dryRun'])),
  };
}
