// npm runs `prepare` when it installs this package from a git URL or a folder, which needs a build.
// It also runs it on `npm ci` and `npm pack` in the checkout, which need none or have had theirs.
import fs from 'node:fs';
import { root, run } from './run.mjs';

const project = process.env.npm_config_local_prefix ?? process.env.INIT_CWD ?? root;
if (fs.realpathSync(project) !== fs.realpathSync(root)) run(process.execPath, ['scripts/prepack.mjs']);
