// Generated Prisma clients, for tests and benchmarks.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { root } from '../../scripts/run.mjs';

const require = createRequire(import.meta.url);

const PROVIDERS = { postgres: 'postgresql', mysql: 'mysql', sqlite: 'sqlite' };

export const schemaFor = (models, dialect = 'postgres') => `
generator client {
  provider = "prisma-client-js"
  output   = "./client"
}
datasource db {
  provider = "${PROVIDERS[dialect]}"
}
${models}`;

/** The folder of the client for these models. It is generated once, and kept under .build. */
export function generateClient(models, dialect = 'postgres') {
  const schema = schemaFor(models, dialect);
  const hash = createHash('sha256').update(require('prisma/package.json').version).update(schema);
  const folder = path.join(root, '.build', 'prisma', hash.digest('hex').slice(0, 16));
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(path.dirname(folder), { recursive: true });
    const draft = fs.mkdtempSync(`${folder}-`);
    fs.writeFileSync(path.join(draft, 'schema.prisma'), schema);
    // Generating runs no schema engine, but Prisma downloads one unless it is given a path.
    const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
    const cli = path.join(root, 'node_modules/prisma/build/index.js');
    execFileSync(process.execPath, [cli, 'generate'], { cwd: draft, env, stdio: 'pipe' });
    try {
      fs.renameSync(draft, folder);
    } catch (error) {
      // Another test file got there first.
      if (!fs.existsSync(folder)) throw error;
      fs.rmSync(draft, { recursive: true });
    }
  }
  return path.join(folder, 'client');
}

export function driverFor(url) {
  if (url.startsWith('postgres'))
    return new (require('@prisma/adapter-pg').PrismaPg)({ connectionString: url });
  if (url.startsWith('mysql')) return new (require('@prisma/adapter-mariadb').PrismaMariaDb)(url);
  return new (require('@prisma/adapter-libsql').PrismaLibSql)({ url: url.replace('sqlite:', 'file:') });
}

/** A client with these models on the database at `url`. The caller disconnects it. */
export function prismaClient(url, models, options = {}) {
  const { PrismaClient } = require(generateClient(models, /^(postgres|mysql|sqlite)/.exec(url)[1]));
  return new PrismaClient({ adapter: driverFor(url), ...options });
}

/** The app's User model and the five models that go with fixtures/authjs-postgres.sql. */
export const fiveModels = () =>
  fs.readFileSync(path.join(root, '__test__/fixtures/five-models.prisma'), 'utf8');

/** The models of prisma/schema.prisma, with the app's User model tied to UserRole as its comment says. */
export function allModels() {
  const shipped = fs.readFileSync(path.join(root, 'prisma/schema.prisma'), 'utf8');
  const user = /model User \{[^}]*\}/.exec(fiveModels())[0];
  return `${user}\n${shipped.replace(/datasource db \{[^}]*\}/, '').replace('// user User', 'user User')}`;
}
