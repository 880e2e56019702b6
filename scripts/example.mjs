// Starts examples/nextjs on the build of this checkout. Arguments go to `next dev`.
//   --no-build  use the build as it is
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { root, run } from './run.mjs';

const args = process.argv.slice(2);
const app = path.join(root, 'examples', 'nextjs');
const packed = path.join(root, '.build', 'example');

if (!args.includes('--no-build')) run(process.execPath, ['scripts/build.mjs']);

// A tarball and not a link: Next.js bundles linked packages, and an addon cannot be bundled.
fs.rmSync(packed, { recursive: true, force: true });
fs.mkdirSync(packed, { recursive: true });
run('npm', ['pack', '--ignore-scripts', '--loglevel=warn', '--pack-destination', packed]);
fs.rmSync(path.join(app, 'node_modules', 'gatewright'), { recursive: true, force: true });
const tarball = path.join(packed, fs.readdirSync(packed)[0]);
run('npm', ['install', '--no-save', '--ignore-scripts', '--prefer-offline', tarball], { cwd: app });

const settings = path.join(app, '.env.local');
if (!fs.existsSync(settings)) {
  fs.writeFileSync(settings, `AUTH_SECRET=${randomBytes(32).toString('base64url')}\n`, { mode: 0o600 });
}

run('npm', ['run', 'dev', '--', ...args.filter((arg) => arg !== '--no-build')], {
  cwd: app,
  env: { ...process.env, NEXT_TELEMETRY_DISABLED: '1', DEMO_SIGN_IN: 'true' },
});
