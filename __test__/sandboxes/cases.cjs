// What must hold where the app's code runs in another realm than the addon and Node's own modules.
module.exports = ({ test, expect, afterAll }, gatewright, { createSessionCallback }) => {
  const { initAuthz } = gatewright;
  const session = { user: { id: 'ada' } };
  const opened = [];
  const open = (config) => opened[opened.push(initAuthz({ auth: () => session, ...config })) - 1];
  const failureOf = (promise) => promise.catch((error) => error);
  const respond = (authz, options) =>
    authz.withAuthorization(() => new Response('ok'), { action: 'read', resource: 'post', ...options })(
      new Request('http://localhost/'),
    );
  afterAll(() => Promise.all(opened.map((authz) => authz.close())));

  test("Node's objects are of another realm", () => {
    expect(structuredClone(new Date()) instanceof Date).toBe(false);
  });

  test("the engine's errors have their types", async () => {
    const authz = open();
    await authz.createRole({ name: 'reader' });
    await authz.createRole({ name: 'author', parentRoles: ['reader'] });
    const cases = {
      ConflictError: () => authz.createRole({ name: 'reader' }),
      RoleNotFoundError: () => authz.assignRole({ userId: 'ada', role: 'nobody' }),
      ValidationError: () => authz.createRole({ name: 'odd', permissions: ['read'] }),
      CircularHierarchyError: () => authz.updateRole('reader', { parentRoles: ['author'] }),
      LimitError: () => authz.createRole({ name: 'x'.repeat(10_000) }),
    };
    for (const [name, fail] of Object.entries(cases))
      expect(await failureOf(fail())).toBeInstanceOf(gatewright[name]);
    expect(() => initAuthz({ db: 'oracle://localhost/app' })).toThrow(gatewright.ValidationError);
  });

  test('a guard answers 503 when the store is down', async () => {
    const down = () => require('node:fs').promises.readFile(`${__filename}.absent`);
    const authz = open({
      db: { getUserPermissions: down, getUserRoleNames: down, getPoliciesForContext: down },
    });
    expect((await respond(authz)).status).toBe(503);
    const error = await failureOf(authz.authorize(session, 'read', 'post'));
    expect(error).toBeInstanceOf(gatewright.StoreError);
    expect(error.message).toMatch(/failed: ENOENT/);
  });

  test("a context of the outer realm has its own attributes, and none of Object's", async () => {
    const authz = open();
    const conditions = { and: [{ var: 'context.open' }, { missing: ['context.toString'] }] };
    await authz.createPolicy({ name: 'open', effect: 'allow', conditions });
    expect((await respond(authz, { context: structuredClone({ open: true }) })).status).toBe(200);
  });

  test("a record of the outer realm meets a rule's denies", async () => {
    const authz = open();
    const denies = [
      { blocked: { $in: ['ada'] } },
      { 'flags.frozen': true },
      { until: { $gt: '$CURRENT_DATE' } },
    ];
    const permissions = denies.map((conditions) => ({ action: '!read', resource: 'post', conditions }));
    await authz.createRole({ name: 'reader', permissions: ['read:post', ...permissions] });
    await authz.assignRole({ userId: 'ada', role: 'reader' });
    const mayRead = (row) =>
      authz.authorize(session, 'read', { type: 'post', attributes: structuredClone(row) });
    const rowOf = (id, frozen, year) => ({
      blocked: new Set([id]),
      flags: new Map([['frozen', frozen]]),
      until: new Date(year, 0),
    });
    const rows = [
      rowOf('bob', false, 2000),
      rowOf('ada', false, 2000),
      rowOf('bob', true, 2000),
      rowOf('bob', false, 2999),
    ];
    expect(await Promise.all(rows.map(mayRead))).toEqual([true, false, false, false]);
  });

  test('a date of the outer realm is a date', async () => {
    const expires = structuredClone(new Date(0));
    const result = await createSessionCallback(open())({ session: { expires }, user: session.user });
    expect(result.expires).toBe('1970-01-01T00:00:00.000Z');
  });
};
