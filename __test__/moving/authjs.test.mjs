// An app written as for authjs-authorization, with our import paths, on Auth.js, Prisma and PostgreSQL.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { encode } from '@auth/core/jwt';
import { build } from 'esbuild';
import { root } from '../../scripts/run.mjs';
import { onPostgres, openApp } from '../prisma/app.mjs';
import { defer } from '../support/databases.mjs';
import { fiveModels, generateClient } from '../support/prisma.mjs';
import { typeCheck } from '../support/types.mjs';

const require = createRequire(import.meta.url);
const folder = path.join(root, '.build', 'authjs-app');
const COOKIE = 'authjs.session-token';

fs.rmSync(folder, { recursive: true, force: true });
fs.cpSync(new URL('authjs-app', import.meta.url), folder, { recursive: true });
const compilerOptions = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  target: 'es2023',
  module: 'preserve',
  types: ['node'],
  paths: { '@/*': ['./*'], 'generated-client': [path.join(generateClient(fiveModels()), 'index.d.ts')] },
};
fs.writeFileSync(path.join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));

test('the app type-checks', () => typeCheck(pathToFileURL(folder)));

test('the app runs', onPostgres, async (t) => {
  const outfile = path.join(folder, 'app.cjs');
  const entryPoints = [path.join(folder, 'index.ts')];
  await build({ entryPoints, outfile, bundle: true, platform: 'node', external: ['gatewright', 'next'] });

  // No Next.js server is running to give Auth.js the request's headers.
  const headers = new Headers({ host: 'localhost', 'x-forwarded-proto': 'http' });
  require.cache[require.resolve('next/headers')] = {
    loaded: true,
    exports: { headers: async () => headers },
  };
  const secret = (process.env.AUTH_SECRET = randomUUID());
  async function signIn(sub) {
    const token = { sub, email: `${sub}@example.com` };
    headers.set('cookie', sub ? `${COOKIE}=${await encode({ secret, salt: COOKIE, token })}` : '');
  }

  globalThis.prismaOfTheTest = (await openApp(t, fiveModels())).prisma;
  const { samples, seed, stop } = require(outfile);
  defer(t, stop);
  await seed();
  for (const [name, sample] of Object.entries(samples)) await t.test(name, () => sample(signIn));
});
