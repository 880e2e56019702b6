// The signatures that the frameworks share. `Args` is what a framework hands to an option function.
import type { ActionName, Catalog, PermissionName } from '../../common/types/catalog.js';
import type { GuardCheck, GuardCheckOptions, GuardResource } from '../../common/types/guards.js';

export type PermissionOptions<K extends Catalog, A extends string, Args extends unknown[]> = Omit<
  GuardCheck<K, A, Args>,
  'action' | 'resource'
>;

export type RoleOptions<Args extends unknown[]> = Pick<GuardCheckOptions<Args>, 'organizationId'>;

/** The three forms of `requirePermission`. `Extra` holds the framework's further options. */
export interface PermissionGuard<K extends Catalog, Args extends unknown[], Extra, Result> {
  <A extends ActionName<K>>(request: GuardCheck<K, A, Args> & Extra): Result;
  <A extends ActionName<K>>(
    action: A,
    resource: GuardResource<K, A, Args>,
    options?: PermissionOptions<K, A, Args> & Extra,
  ): Result;
  (permission: PermissionName<K>, options?: PermissionOptions<K, ActionName<K>, Args> & Extra): Result;
}

/** A permission, a role or any one of a list, or just a signed-in user. */
export type GuardRule<K extends Catalog, Args extends unknown[]> =
  | { [A in ActionName<K>]: GuardCheck<K, A, Args> }[ActionName<K>]
  | ({ role: string | readonly string[] } & RoleOptions<Args>)
  | { signedIn: true };
