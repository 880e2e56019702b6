import type { PolicyDocument } from '../../common/types/rules.js';
import { readBytes } from './decode.js';
import { policyDocument } from './document.js';
import { readAs } from './read.js';

export { PolicyFileError, type FileFault } from './faults.js';
export { LIMITS } from './limits.js';
export { stringifyPolicyFile } from './write.js';

/**
 * The document in a policy file's content, for `authz.apply`. Throws a `PolicyFileError` with every fault.
 * `file` is the name in messages; one that ends in `.json` also allows JSON's comments.
 */
export function parsePolicyFile(content: Uint8Array | string, file = 'policy'): PolicyDocument {
  const reading = readAs(policyDocument, content, file);
  if (reading.faults.length > 0) throw reading.errorWith([]);
  return reading.value;
}

/** Likewise for the file at a path. */
export const readPolicyFile = (file: string): PolicyDocument => parsePolicyFile(readBytes(file), file);
