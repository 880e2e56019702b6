import { isValidationError, type ValidationIssue } from '../common/errors.js';
import { addon, revive } from './addon.js';
import { toJson } from './json.js';

/** The faults of a policy document that show without a database. `placeholders` are the custom ones' keys. */
export function documentIssues(document: unknown, placeholders: readonly string[] = []): ValidationIssue[] {
  try {
    return JSON.parse(addon.documentIssues(toJson(document), [...placeholders])) as ValidationIssue[];
  } catch (thrown) {
    if (isValidationError(thrown)) return [...thrown.issues];
    throw revive(thrown);
  }
}
