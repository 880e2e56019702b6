// The Clerk entries must share React and Clerk with the app, while the engine stays out of the bundle.
import assert from 'node:assert/strict';
import { generateKeyPairSync, sign } from 'node:crypto';
import test from 'node:test';
import { runIn } from '../support/package.mjs';
import * as next from './next.mjs';

const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

// With the public key at hand, Clerk verifies tokens without a request.
const env = {
  ...next.NO_TELEMETRY,
  NEXT_PUBLIC_CLERK_PUBLISHABLE_KEY: `pk_live_${btoa('clerk.example.test$')}`,
  CLERK_SECRET_KEY: 'unused',
  CLERK_JWT_KEY: publicKey.export({ type: 'spki', format: 'pem' }),
};

function signedInAs(role) {
  const now = Math.floor(Date.now() / 1000);
  const claims = {
    v: 2,
    sub: 'user_1',
    sid: 'sess_1',
    o: { id: 'org_1', rol: role },
    iat: now,
    exp: now + 600,
  };
  const body = [{ alg: 'RS256', typ: 'JWT', kid: 'local' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return {
    authorization: `Bearer ${body}.${sign('sha256', Buffer.from(body), privateKey).toString('base64url')}`,
  };
}

test('a Clerk app built with withGatewright', async (t) => {
  const app = await next.createApp(t, 'clerk');
  await runIn(app, process.execPath, [next.NEXT, 'build', next.BUNDLER], env);
  const server = await next.startServer(t, app, [next.NEXT, 'start', '--hostname', 'localhost'], env);

  for (const [role, verdict] of Object.entries({ admin: 'allowed', member: 'denied' })) {
    await t.test(`renders the ${role} as ${verdict} in server and client components`, async () => {
      const html = await (await fetch(server.url, { headers: signedInAs(role) })).text();
      const lines = [...html.matchAll(/<p[^>]*>([^<]+)<\/p>/g)].map((match) => match[1]);
      const expected = [
        `server component: user_1 ${verdict}`,
        'engine: rbac-denied',
        `server-rendered: user_1 ${verdict}`,
      ];
      assert.deepEqual(lines, expected, server.output());
    });
  }

  await t.test('runs the hook in the browser', { skip: next.skipWithoutBrowser() }, async (t) => {
    const page = await (await next.launchBrowser(t)).newPage({ extraHTTPHeaders: signedInAs('admin') });
    await page.goto(server.url);
    assert.equal(await page.locator('#hydrated').textContent(), 'hydrated: user_1 allowed');
  });

  await t.test('sends the policy to the browser, and no native code', () => {
    const bundle = next.browserBundle(app);
    assert.ok(bundle.includes('NO_REPORTS'));
    assert.equal(next.NATIVE_CODE.exec(bundle)?.[0], undefined);
  });
});
