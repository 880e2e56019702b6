// A user's effective roles and permissions, from the same caches as checks.
import type { Checks } from '../../common/types/authz.js';
import type { EffectivePermission, EffectiveRole } from '../../common/types/rules.js';
import type { Resolved } from '../addon.js';
import { withExpiryDate } from '../editing.js';
import { idOf, nameOf, optionalIdOf } from '../../common/input.js';
import type { Instance } from '../instance.js';
import { userIdOf, userOf } from '../../common/session.js';
import { scopesOf } from './scopes.js';

export function createEffectiveGrants(
  instance: Instance,
): Pick<Checks, 'hasRole' | 'getUserRoles' | 'getUserPermissions'> {
  async function list<T extends EffectiveRole | EffectivePermission>(
    what: 'roles' | 'permissions',
    userId: unknown,
    organizationId: unknown,
  ): Promise<T[]> {
    const { native, loader } = instance.engine;
    const [user, organization, now] = [
      idOf('userId', userId),
      optionalIdOf('organizationId', organizationId),
      instance.now(),
    ];
    const resolved: Resolved =
      native.resolve(user, organization, null, null, now, true) ??
      (await loader.load({ user, organization, target: null, now }, (resolve) =>
        resolve(instance.now(), true),
      ));
    const held = JSON.parse(resolved.rules?.grants(what) ?? '[]') as T[];
    return held.map((entry) => ({ ...entry, source: withExpiryDate(entry.source) }));
  }

  return {
    getUserRoles: (userId, organizationId) =>
      instance.run(() => list<EffectiveRole>('roles', userId, organizationId)),
    getUserPermissions: (userId, organizationId) =>
      instance.run(() => list<EffectivePermission>('permissions', userId, organizationId)),
    hasRole: (session, role, organizationId) =>
      instance.run(async () => {
        nameOf('role', role);
        const user = userOf(session);
        const userId = user && userIdOf(user);
        if (userId == null || scopesOf(instance.settings.scopes, session) !== undefined) return false;
        return (await list<EffectiveRole>('roles', userId, organizationId)).some(
          ({ id, name }) => id === role || name === role,
        );
      }),
  };
}
