export type ErrorCode =
  | 'PERMISSION_DENIED'
  | 'UNAUTHENTICATED'
  | 'ROLE_NOT_FOUND'
  | 'CIRCULAR_HIERARCHY'
  | 'CONFLICT'
  | 'VALIDATION'
  | 'LIMIT'
  | 'UNTRANSLATABLE'
  | 'STORE'
  | 'ADDON_UNAVAILABLE'
  | 'INTERNAL';

/** Safe to send to a client: the message is fixed per code. */
export interface HttpErrorResponse {
  statusCode: number;
  code: ErrorCode;
  message: string;
}

const HTTP: Record<ErrorCode, readonly [status: number, message: string]> = {
  PERMISSION_DENIED: [403, 'Forbidden'],
  UNAUTHENTICATED: [401, 'Unauthorized'],
  ROLE_NOT_FOUND: [404, 'Role not found'],
  CIRCULAR_HIERARCHY: [409, 'Circular role hierarchy'],
  CONFLICT: [409, 'Conflict'],
  VALIDATION: [400, 'Invalid request'],
  LIMIT: [413, 'Limit exceeded'],
  UNTRANSLATABLE: [500, 'Internal Server Error'],
  STORE: [503, 'Service Unavailable'],
  ADDON_UNAVAILABLE: [500, 'Internal Server Error'],
  INTERNAL: [500, 'Internal Server Error'],
};

// A bundler may copy this module, so the type guards go by a shared symbol and not by class.
const BRAND = Symbol.for('gatewright.error');

export class AuthzError extends Error {
  override name = 'AuthzError';
  readonly code: ErrorCode;
  readonly statusCode: number;

  constructor(message: string, code: ErrorCode = 'INTERNAL', options?: ErrorOptions) {
    super(message, options);
    this.code = code;
    this.statusCode = HTTP[code][0];
  }

  toHttpResponse(): HttpErrorResponse {
    return { statusCode: this.statusCode, code: this.code, message: HTTP[this.code][1] };
  }
}
Object.defineProperty(AuthzError.prototype, BRAND, { value: true });

export interface Denial {
  userId: string | null;
  /** `action:resource`, or `role:name` when a role was required. */
  permission: string;
  reason?: string;
  /** The requested fields that were refused. */
  fields?: readonly string[];
  suggestion?: string;
}

export class PermissionDeniedError extends AuthzError {
  override name = 'PermissionDeniedError';
  readonly userId: string | null;
  readonly permission: string;
  readonly reason: string;
  readonly fields: readonly string[];
  readonly suggestion: string;

  constructor({ userId, permission, reason = 'rbac-denied', fields = [], suggestion }: Denial) {
    const who = userId === null ? 'An anonymous caller' : `User ${JSON.stringify(userId)}`;
    const where = fields.length > 0 ? ` on the fields ${fields.join(', ')}` : '';
    super(`${who} is denied ${JSON.stringify(permission)}${where} (${reason}).`, 'PERMISSION_DENIED');
    this.userId = userId;
    this.permission = permission;
    this.reason = reason;
    this.fields = fields;
    this.suggestion =
      suggestion ??
      `Assign a role that grants "${permission}", or call explain() to see which rule refused it.`;
  }
}

export class UnauthenticatedError extends AuthzError {
  override name = 'UnauthenticatedError';

  constructor(message = 'Nobody is signed in: the session has no user.id.') {
    super(message, 'UNAUTHENTICATED');
  }
}

export class RoleNotFoundError extends AuthzError {
  override name = 'RoleNotFoundError';
  /** The id or name that was asked for. */
  readonly roleId: string;

  constructor(roleId: string, message = `No role has the id or name ${JSON.stringify(roleId)}.`) {
    super(message, 'ROLE_NOT_FOUND');
    this.roleId = roleId;
  }
}

export class CircularHierarchyError extends AuthzError {
  override name = 'CircularHierarchyError';
  /** Role names from child to parent; the first comes again last. */
  readonly chain: readonly string[];

  constructor(chain: readonly string[]) {
    super(`A role cannot inherit from itself: ${chain.join(' -> ')}.`, 'CIRCULAR_HIERARCHY');
    this.chain = chain;
  }

  getVisualChain(): string {
    return this.chain.join(' -> ');
  }
}

export class ConflictError extends AuthzError {
  override name = 'ConflictError';

  constructor(message: string) {
    super(message, 'CONFLICT');
  }
}

export interface ValidationIssue {
  /** Keys and indexes from the argument's root to the faulty value. */
  path: (string | number)[];
  message: string;
}

export class ValidationError extends AuthzError {
  override name = 'ValidationError';
  readonly issues: readonly ValidationIssue[];

  constructor(message: string, issues: readonly ValidationIssue[] = [], options?: ErrorOptions) {
    super(message, 'VALIDATION', options);
    this.issues = issues;
  }
}

export class LimitError extends AuthzError {
  override name = 'LimitError';

  constructor(message: string) {
    super(message, 'LIMIT');
  }
}

export class UntranslatableError extends AuthzError {
  override name = 'UntranslatableError';
  readonly rule: string;

  constructor(rule: string, reason: string) {
    super(
      `Cannot turn ${rule} into a query: ${reason}. Check the rows with filterRecords().`,
      'UNTRANSLATABLE',
    );
    this.rule = rule;
  }
}

export class StoreError extends AuthzError {
  override name = 'StoreError';

  constructor(message: string, options?: ErrorOptions) {
    super(message, 'STORE', options);
  }
}

export function isAuthzError(value: unknown): value is AuthzError {
  return typeof value === 'object' && value !== null && BRAND in value;
}

function guardFor<E extends AuthzError>(code: ErrorCode): (value: unknown) => value is E {
  return (value): value is E => isAuthzError(value) && value.code === code;
}

export const isPermissionDeniedError = guardFor<PermissionDeniedError>('PERMISSION_DENIED');
export const isUnauthenticatedError = guardFor<UnauthenticatedError>('UNAUTHENTICATED');
export const isRoleNotFoundError = guardFor<RoleNotFoundError>('ROLE_NOT_FOUND');
export const isCircularHierarchyError = guardFor<CircularHierarchyError>('CIRCULAR_HIERARCHY');
export const isConflictError = guardFor<ConflictError>('CONFLICT');
export const isValidationError = guardFor<ValidationError>('VALIDATION');
export const isLimitError = guardFor<LimitError>('LIMIT');
export const isUntranslatableError = guardFor<UntranslatableError>('UNTRANSLATABLE');
export const isStoreError = guardFor<StoreError>('STORE');
