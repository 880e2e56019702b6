// The main job, for any runtime or test runner: edit a database, check, filter, and guard a request.
module.exports = async function mainJob({ initAuthz, isConflictError }, { toSql }, db) {
  const session = { user: { id: 'u1' } };
  const authz = initAuthz({ db, auth: () => session });
  await authz.migrate();
  const check = (status) => authz.authorize(session, 'update', { type: 'post', attributes: { status } });
  const handler = authz.withAuthorization(() => new Response('ok'), { action: 'read', resource: 'post' });
  const status = async () => (await handler(new Request('http://localhost/'))).status;
  const drafts = { action: 'update', resource: 'post', conditions: { status: 'draft' } };

  await authz.createRole({ name: 'editor', permissions: ['read:post', drafts] });
  const before = [await check('draft'), await status()];
  await authz.assignRole({ userId: 'u1', role: 'editor' });
  const assigned = [await check('draft'), await check('live'), await status()];
  const plan = await authz.filter({ session, action: 'update', resource: 'post' });
  const params = [...new Set(toSql(plan, { dialect: 'sqlite', columns: { status: 'status' } }).params)];
  const conflict = await authz.createRole({ name: 'editor' }).catch(isConflictError);
  await authz.revokeRole('u1', 'editor');
  const revoked = [await check('draft'), await status()];
  await authz.close();

  // An adapter makes the addon call back into the runtime.
  const adapted = initAuthz({
    db: {
      getUserPermissions: async () => new Set(['read:post']),
      getUserRoleNames: async () => [],
      getPoliciesForContext: async () => [],
    },
  });
  const adapter = await adapted.authorize(session, 'read', 'post');
  await adapted.close();
  return JSON.stringify({ before, assigned, params, conflict, revoked, adapter });
};
