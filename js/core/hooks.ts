// Calls the user's hooks. Nothing that a hook does reaches the check or the edit that it hears of.
import { AuthzError } from '../common/errors.js';
import type { Hooks } from '../common/types/events.js';
import { messageOf } from './addon.js';
import { functionOf, invalid, optionsOf } from '../common/input.js';

const NAMES = [
  'onPermissionCheck',
  'onRoleCreated',
  'onRoleUpdated',
  'onRoleDeleted',
  'onRoleAssigned',
  'onRoleRevoked',
  'onPermissionGranted',
  'onPermissionRevoked',
  'onUserPermissionGranted',
  'onUserPermissionRevoked',
  'onPolicyCreated',
  'onPolicyUpdated',
  'onPolicyDeleted',
  'onRelated',
  'onUnrelated',
  'onError',
] as const satisfies (keyof Hooks)[];

const MOST_WARNINGS = 100;

type Arguments<Name extends keyof Hooks> = Parameters<NonNullable<Hooks[Name]>>;

export class HookSet {
  hearsChecks = false;
  private registered: readonly Hooks[] = [];
  private readonly warned = new Set<string>();

  register(hooks: Hooks): () => void {
    if (hooks === undefined) throw invalid('registerHooks', 'given an object', hooks);
    optionsOf('registerHooks', hooks, NAMES);
    const bound = Object.fromEntries(
      NAMES.map((name) => [name, functionOf<() => unknown>(name, hooks[name])?.bind(hooks)]),
    );
    this.replace([...this.registered, bound]);
    return () => this.replace(this.registered.filter((other) => other !== bound));
  }

  get isEmpty(): boolean {
    return this.registered.length === 0;
  }

  emit<Name extends keyof Hooks>(name: Name, ...args: Arguments<Name>): void {
    for (const hooks of this.registered) {
      const hook = hooks[name] as ((...args: Arguments<Name>) => unknown) | undefined;
      if (hook) this.contain(name, () => hook(...args));
    }
  }

  /** Runs the user's code without waiting for it, and reports what it throws. */
  contain(name: string, run: () => unknown): void {
    const failed = (cause: unknown): void => {
      const error = new AuthzError(`The ${name} hook failed: ${messageOf(cause)}`, 'INTERNAL', { cause });
      if (name === 'onError') this.warn(error.message);
      else this.report(error);
    };
    try {
      const result = run();
      if (typeof result === 'object' && result !== null) Promise.resolve(result).catch(failed);
    } catch (cause) {
      failed(cause);
    }
  }

  /** For a fault that no caller hears of. Without an `onError` hook it becomes a process warning. */
  report(error: AuthzError): void {
    if (this.registered.some((hooks) => hooks.onError)) this.emit('onError', error);
    else this.warn(error.message);
  }

  /** Each message once. */
  warn(message: string): void {
    if (this.warned.has(message) || this.warned.size >= MOST_WARNINGS) return;
    this.warned.add(message);
    process.emitWarning(message, 'GatewrightWarning');
  }

  private replace(registered: readonly Hooks[]): void {
    this.registered = registered;
    this.hearsChecks = registered.some((hooks) => hooks.onPermissionCheck);
  }
}
