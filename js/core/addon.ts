import type * as Generated from '../../index.js';
import {
  AuthzError,
  CircularHierarchyError,
  ConflictError,
  LimitError,
  RoleNotFoundError,
  StoreError,
  ValidationError,
  isAuthzError,
  type ValidationIssue,
} from '../common/errors.js';

export type { NativeEngine, Resolved, Rules } from '../../index.js';

function load(): typeof Generated {
  try {
    return require('../../index.js') as typeof Generated;
  } catch (cause) {
    throw new AuthzError(
      `Gatewright cannot load its native addon for ${process.platform}-${process.arch}. ` +
        'Reinstall with optional dependencies (no --omit=optional), on the platform that runs the app. ' +
        'In a checkout, run `npm run build`. With a bundler, keep gatewright external (Next.js: withGatewright).',
      'ADDON_UNAVAILABLE',
      { cause },
    );
  }
}

export const addon: typeof Generated = load();

export const { version } = require('../../package.json') as { version: string };

/** As src/binding/mod.rs describes an error. */
interface Described {
  code: string;
  message: string;
  issues: ValidationIssue[];
  role: string;
  chain: string[];
}

export const messageOf = (thrown: unknown): string => {
  try {
    return String(thrown instanceof Error ? thrown.message : thrown);
  } catch {
    return 'a value that cannot be shown';
  }
};

function describedBy(thrown: unknown): Described | null {
  const message = messageOf(thrown);
  try {
    return message.startsWith('{"') ? (JSON.parse(message) as Described) : null;
  } catch {
    return null;
  }
}

/** Whatever was thrown, as one of our errors. `causeOf` may know what lies behind a store's failure. */
export function revive(thrown: unknown, causeOf?: (message: string) => unknown): AuthzError {
  if (isAuthzError(thrown)) return thrown;
  const described = describedBy(thrown);
  switch (described?.code) {
    case 'VALIDATION':
      return new ValidationError(described.message, described.issues);
    case 'LIMIT':
      return new LimitError(described.message);
    case 'ROLE_NOT_FOUND':
      return new RoleNotFoundError(described.role);
    case 'CIRCULAR_HIERARCHY':
      return new CircularHierarchyError(described.chain);
    case 'CONFLICT':
      return new ConflictError(described.message);
    case 'STORE': {
      const cause = causeOf?.(described.message);
      return new StoreError(described.message, cause === undefined ? undefined : { cause });
    }
    case 'INTERNAL':
      return new AuthzError(described.message);
    default:
      return new AuthzError(`Gatewright decided nothing, because of: ${messageOf(thrown)}`, 'INTERNAL', {
        cause: thrown,
      });
  }
}
