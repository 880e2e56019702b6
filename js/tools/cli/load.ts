// Policy files into an instance, with every fault placed in the file.
import { isLimitError, isValidationError, RoleNotFoundError, ValidationError } from '../../common/errors.js';
import { documentIssues } from '../../core/documents.js';
import { readBytes } from '../policy-file/decode.js';
import { readAs, type Reading } from '../policy-file/read.js';
import type { Authz } from '../../common/types/authz.js';
import type { AuthzConfig } from '../../common/types/config.js';
import type { ApplyOptions, ApplyResult, PolicyDocument } from '../../common/types/rules.js';
import type { GlobalFlags } from './command.js';
import { existingDatabaseUrl, IN_MEMORY, withAuthz } from './database.js';
import { referenceIssues, worded } from './meaning.js';
import { progress } from './output.js';
import { without } from './settings.js';

export type PolicyReading = Reading<PolicyDocument>;

const CHARACTERS_WORTH_PROGRESS = 1_000_000;

export const readPolicy = (file: string): PolicyReading =>
  readAs('policy', readBytes(file), file, progress(`Reading ${file}`, CHARACTERS_WORTH_PROGRESS));

export async function applyReading(
  authz: Authz,
  reading: PolicyReading,
  config: AuthzConfig,
  options: ApplyOptions = {},
): Promise<ApplyResult> {
  const { value: document, faults } = reading;
  let refusal: unknown;
  try {
    if (faults.length === 0) return await authz.apply(document, options);
  } catch (error) {
    if (!isValidationError(error) && !isLimitError(error)) throw error;
    refusal = error;
  }
  const own = documentIssues(document, config);
  const issues = [
    ...own,
    ...(isValidationError(refusal) ? refusal.issues : []),
    ...(await referenceIssues(authz, document, [...faults, ...own], options.prune)),
  ];
  throw faults.length + issues.length > 0 ? reading.errorWith(issues.map(worded)) : refusal;
}

/** The app's own tables are not there. */
export const inMemory = (config: AuthzConfig): AuthzConfig => ({
  ...without(config, ['sources']),
  db: IN_MEMORY,
});

/** Runs `work` on an instance in memory that holds just this file. */
export function withPolicy<T>(
  reading: PolicyReading,
  config: AuthzConfig,
  work: (authz: Authz) => Promise<T>,
): Promise<T> {
  return withAuthz(inMemory(config), async (authz) => {
    await applyReading(authz, reading, config);
    return work(authz);
  });
}

/** Runs `work` on the rules of `file` if there is one, else on those of the database. */
export async function withRules<T>(
  flags: GlobalFlags & { file?: string | undefined },
  config: AuthzConfig,
  work: (authz: Authz, reading?: PolicyReading) => Promise<T>,
): Promise<T> {
  if (flags.file === undefined) return withAuthz({ ...config, db: await existingDatabaseUrl(flags) }, work);
  if (flags.db !== undefined) throw new ValidationError('Give either a policy file or --db, not both.');
  const reading = readPolicy(flags.file);
  return withPolicy(reading, config, (authz) => work(authz, reading));
}

/** A misspelt public role would just deny, which looks like an answer. */
export async function requirePublicRole(authz: Authz, { publicRole }: AuthzConfig): Promise<void> {
  if (publicRole !== undefined && !(await authz.getRole(publicRole))) throw new RoleNotFoundError(publicRole);
}
