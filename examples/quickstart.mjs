// Roles, a policy and a revoke on in-memory SQLite. Run it with `npm start`.
import { initAuthz } from 'gatewright';

const authz = initAuthz();

await authz.createRole({ name: 'viewer', permissions: ['read:*'] });
await authz.createRole({ name: 'editor', parentRoles: ['viewer'], permissions: ['*:post', '!delete:post'] });
await authz.createPolicy({
  name: 'authors-edit-their-posts',
  effect: 'allow',
  actions: ['update'],
  resources: ['post'],
  conditions: { '===': [{ var: 'user.id' }, { var: 'resource.ownerId' }] },
});
await authz.assignRole({ userId: 'editor-1', role: 'editor' });
await authz.assignRole({ userId: 'author-1', role: 'viewer' });

async function show(userId, action, ownerId) {
  const session = userId && { user: { id: userId } };
  const { allowed, reason, summary } = await authz.explain({
    session,
    action,
    resource: { type: 'post', ownerId },
  });
  const question = `${userId ?? 'nobody'} ${action}s a post of ${ownerId}`;
  console.log(`${question.padEnd(37)} ${allowed ? 'yes' : 'no '}  ${reason.padEnd(12)}  ${summary}`);
}

await show('editor-1', 'update', 'author-1');
await show('editor-1', 'delete', 'author-1');
await show('author-1', 'update', 'author-1');
await show('author-1', 'update', 'author-2');
await show(null, 'read', 'author-1');

console.log('\nRevoking the role editor from editor-1:');
await authz.revokeRole('editor-1', 'editor');
await show('editor-1', 'update', 'author-1');

await authz.close();
