import assert from 'node:assert/strict';
import { test } from 'node:test';
import { open, runScript, testOnDatabases } from '../support/authz.mjs';
import { createDatabase } from '../support/databases.mjs';

const CHECK = `authz.authorize({ user: { id: 'u' } }, 'read', 'post')`;

testOnDatabases(
  'a script with hooks and audit ends without close(), and loses no entry',
  async (t, dialect) => {
    const config = { db: await createDatabase(t, dialect), audit: true };
    const { code, stdout, stderr } = await runScript(`
    import { initAuthz } from 'gatewright';
    const authz = initAuthz(${JSON.stringify(config)});
    authz.registerHooks({ onPermissionCheck() {}, onError: console.error });
    await authz.migrate();
    ${CHECK}.then(console.log);`);
    assert.deepEqual([code, stdout, stderr], [0, 'false\n', '']);
    assert.equal((await open(t, config).audit.query()).items.length, 1);
  },
);

test('an instance on an adapter lets the process end', async () => {
  const { code, stdout } = await runScript(`
    import { initAuthz } from 'gatewright';
    const later = (list) => () => new Promise((done) => setTimeout(done, 20, list).unref());
    const authz = initAuthz({ db: { getUserPermissions: later(['*']), getUserRoleNames: later([]), getPoliciesForContext: later([]) } });
    console.log(await ${CHECK});`);
  assert.deepEqual([code, stdout], [0, 'true\n']);
});

for (const place of ['resolve', 'load']) {
  test(`a panic in ${place} is a rejected promise, and the next check works`, async (t) => {
    const { code, stdout } = await runScript(
      `import { initAuthz } from 'gatewright';
      const authz = initAuthz();
      console.log(await ${CHECK}.catch((error) => error.code + ' ' + /asked to panic/.test(error.message)));
      delete process.env.GATEWRIGHT_PANIC_IN;
      console.log(await ${CHECK});`,
      { env: { GATEWRIGHT_PANIC_IN: place, RUST_BACKTRACE: '0' } },
    );
    if (stdout === 'false\nfalse\n' && !process.env.CI)
      return t.skip('only a debug build can be made to panic');
    assert.deepEqual([code, stdout], [0, 'INTERNAL true\nfalse\n']);
  });
}

test('the quick start runs', async () => {
  const { code, stdout } = await runScript(`import './examples/quickstart.mjs';`);
  assert.equal(code, 0);
  assert.match(
    stdout,
    /editor-1 updates a post of author-1 +yes[^]*Revoking[^]*editor-1 updates a post of author-1 +no/,
  );
});
