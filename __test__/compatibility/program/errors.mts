import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import {
  AuthzError,
  CircularHierarchyError,
  ConflictError,
  LimitError,
  PermissionDeniedError,
  RoleNotFoundError,
  StoreError,
  UnauthenticatedError,
  UntranslatableError,
  ValidationError,
  isAuthzError,
  isCircularHierarchyError,
  isConflictError,
  isLimitError,
  isPermissionDeniedError,
  isRoleNotFoundError,
  isStoreError,
  isUnauthenticatedError,
  isUntranslatableError,
  isValidationError,
} from 'gatewright';
import type { Denial, ErrorCode, HttpErrorResponse, ValidationIssue } from 'gatewright';
import { ann, has, holding } from './support.mjs';

export function classes() {
  function verify<E extends AuthzError>(
    error: E,
    is: (value: unknown) => value is E,
    code: ErrorCode,
    statusCode: number,
    members: NoInfer<Partial<E>> = {},
  ) {
    assert.deepEqual([is(error), isAuthzError(error), is(new Error('other'))], [true, true, false]);
    has<AuthzError>(error, { name: error.constructor.name, code, statusCode });
    has<HttpErrorResponse>(error.toHttpResponse(), { code, statusCode });
    has(error, members);
  }
  const cause = new Error('cause');
  const denial = {
    userId: 'ann',
    permission: 'read:post',
    reason: 'rbac-denied',
    fields: ['a'],
    suggestion: 'Ask.',
  } satisfies Denial;
  const issues: ValidationIssue[] = [{ path: ['roles', 0], message: 'bad' }];
  const chain = ['a', 'b', 'a'];
  verify(new AuthzError('no', 'INTERNAL', { cause }), isAuthzError, 'INTERNAL', 500, { cause });
  verify(new PermissionDeniedError(denial), isPermissionDeniedError, 'PERMISSION_DENIED', 403, denial);
  verify(new UnauthenticatedError('no'), isUnauthenticatedError, 'UNAUTHENTICATED', 401, { message: 'no' });
  verify(new RoleNotFoundError('r', 'no'), isRoleNotFoundError, 'ROLE_NOT_FOUND', 404, { roleId: 'r' });
  verify(new CircularHierarchyError(chain), isCircularHierarchyError, 'CIRCULAR_HIERARCHY', 409, { chain });
  verify(new ConflictError('no'), isConflictError, 'CONFLICT', 409);
  verify(new ValidationError('no', issues, { cause }), isValidationError, 'VALIDATION', 400, {
    issues,
    cause,
  });
  verify(new LimitError('no'), isLimitError, 'LIMIT', 413);
  verify(new UntranslatableError('r', 'no'), isUntranslatableError, 'UNTRANSLATABLE', 500, { rule: 'r' });
  verify(new StoreError('no', { cause }), isStoreError, 'STORE', 503, { cause });
  assert.match(new CircularHierarchyError(chain).getVisualChain(), /a.+b.+a/s);
}

export async function thrown(t: TestContext) {
  const authz = await holding(t, []);
  await assert.rejects(authz.createRole({ name: 'member' }), ConflictError);
  await assert.rejects(authz.createRole({ name: '' }), ValidationError);
  await assert.rejects(authz.assignRole({ userId: 'ann', role: 'none' }), RoleNotFoundError);
  await assert.rejects(authz.updateRole('member', { parentRoles: ['member'] }), CircularHierarchyError);

  const reported = new Promise<AuthzError>((onError) =>
    authz.registerHooks({ onError, onPermissionCheck: () => assert.fail('a broken hook') }),
  );
  await assert.rejects(authz.can(ann).do('read').on('post').allow(), PermissionDeniedError);
  has(await reported, { code: 'INTERNAL' });
  await authz.close();
  await assert.rejects(authz.listRoles(), StoreError);
}
