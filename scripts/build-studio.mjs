// Bundles the pages of studio/, with React, into the static files that js/tools/studio serves.
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { root } from './run.mjs';

await build({
  absWorkingDir: root,
  entryPoints: [
    { in: 'studio/main.tsx', out: 'studio' },
    { in: 'studio/styles/index.css', out: 'studio' },
  ],
  outdir: 'dist/studio',
  bundle: true,
  minify: true,
  format: 'esm',
  define: { 'process.env.NODE_ENV': '"production"' },
});
for (const file of ['index.html', 'icon.svg'])
  fs.copyFileSync(path.join(root, 'studio', file), path.join(root, 'dist/studio', file));
