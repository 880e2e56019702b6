import { fileURLToPath } from 'node:url';
import { root } from '../../scripts/run.mjs';
import { runIn } from './package.mjs';

/** Rejects with the compiler's messages unless the project at `url` passes. */
export const typeCheck = (url) => runIn(root, 'npx', ['tsc', '--project', fileURLToPath(url)]);
