// Takes a locally signed token through Clerk's real middleware, and on into a Next.js request scope.
import { AsyncLocalStorage } from 'node:async_hooks';
import { generateKeyPairSync, sign } from 'node:crypto';
import { createRequire, register } from 'node:module';

// What Next.js sets up before it loads an app: this global, an empty `server-only`, and `next/headers` by that name.
globalThis.AsyncLocalStorage = AsyncLocalStorage;
const require = createRequire(import.meta.url);
require.cache[require.resolve('server-only')] = { loaded: true, exports: {} };
register('./resolve-next.mjs', import.meta.url);

const newKeys = () => generateKeyPairSync('rsa', { modulusLength: 2048 });
const keys = newKeys();
export const strangerKey = newKeys().privateKey;

const FRONTEND = 'clerk.example.test';
process.env.NEXT_PUBLIC_CLERK_PUBLISHABLE_KEY = `pk_live_${btoa(`${FRONTEND}$`)}`;
process.env.CLERK_SECRET_KEY = 'sk_live_made_up';
process.env.CLERK_TELEMETRY_DISABLED = '1';
globalThis.fetch = async (url) => {
  throw new Error(`Tokens are verified locally, but Clerk asked for ${url}.`);
};

const { clerkMiddleware } = require('@clerk/nextjs/server');
const { NextRequest } = require('next/server');
const { workAsyncStorage } = require('next/dist/server/app-render/work-async-storage.external');
const { workUnitAsyncStorage } = require('next/dist/server/app-render/work-unit-async-storage.external');

export function sessionToken(claims, key = keys.privateKey) {
  const encode = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');
  const now = Math.floor(Date.now() / 1000);
  const standard = { v: 2, iss: `https://${FRONTEND}`, sub: 'user_1', sid: 'sess_1', sts: 'active' };
  const payload = { ...standard, iat: now - 60, nbf: now - 60, exp: now + 600, ...claims };
  const body = `${encode({ alg: 'RS256', typ: 'JWT', kid: 'local' })}.${encode(payload)}`;
  return `${body}.${sign('sha256', Buffer.from(body), key).toString('base64url')}`;
}

const middleware = clerkMiddleware({ jwtKey: keys.publicKey.export({ type: 'spki', format: 'pem' }) });
const FORWARDED = 'x-middleware-request-';

/** Calls `run` where Clerk's `auth()` sees a request that carries `token`. */
export async function inRequest(token, run) {
  const sent = token ? { authorization: `Bearer ${token}` } : {};
  const response = await middleware(new NextRequest('http://localhost/', { headers: sent }), {});
  const forwarded = [...response.headers].filter(([name]) => name.startsWith(FORWARDED));
  const headers = new Headers(forwarded.map(([name, value]) => [name.slice(FORWARDED.length), value]));
  return workAsyncStorage.run({ route: '/' }, () =>
    workUnitAsyncStorage.run({ type: 'request', phase: 'render', headers }, run),
  );
}
