import type { PolicyDocument } from '../../common/types/rules.js';
import { readBytes } from './decode.js';
import { readSound } from './read.js';

export { PolicyFileError, type FileFault } from './faults.js';
export { LIMITS } from './limits.js';
export { stringifyPolicyFile } from './write.js';

/**
 * The document in a policy file's content, for `authz.apply`. Throws a `PolicyFileError` with every fault.
 * `file` is the name in messages; one that ends in `.json` also allows JSON's comments.
 */
export function parsePolicyFile(content: Uint8Array | string, file = 'policy'): PolicyDocument {
  return readSound<PolicyDocument>('policy', content, file).value;
}

/** Likewise for the file at a path. */
export const readPolicyFile = (file: string): PolicyDocument => parsePolicyFile(readBytes(file), file);
