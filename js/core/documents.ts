// What the tools ask of the addon about files and documents. src/binding/tools.rs has the other side.
import { callAddon } from '../common/addon.js';
import { isValidationError, type ValidationIssue } from '../common/errors.js';
import { MODES } from '../common/modes.js';
import type { AbacMode } from '../common/types/checks.js';
import type { AuthzConfig } from '../common/types/config.js';
import type { MatrixRow } from '../common/types/review.js';
import type { Permission, PolicyDocument } from '../common/types/rules.js';
import { toJson } from './json.js';
import { Schema } from './schema.js';

export type FormName = 'policy' | 'tests' | 'json';

export interface Warning extends ValidationIssue {
  code: string;
}

const keysOf = ({ conditionTransformers = [] }: AuthzConfig): string[] =>
  conditionTransformers.map(({ key }) => key);

const schemaOf = ({ schema }: AuthzConfig): Schema['native'] | undefined =>
  schema && new Schema(schema).native;

/** Each fault has the index of the token at which it stands. */
export const readForm = <T>(
  form: FormName,
  tokens: readonly string[],
): { value?: T; faults: (ValidationIssue & { token: number })[] } =>
  JSON.parse(callAddon((addon) => addon.readForm(form, JSON.stringify(tokens))));

/** Throws a `ValidationError` for a date that could be read in two ways. */
export const writtenInstant = (text: string): Date =>
  new Date(callAddon((addon) => addon.writtenInstant(text)));

export const describePermission = (permission: Permission): string =>
  callAddon((addon) => addon.describePermission(JSON.stringify(permission)));

/** The faults of a policy document that show without a database. */
export function documentIssues(document: PolicyDocument, config: AuthzConfig): readonly ValidationIssue[] {
  try {
    return JSON.parse(
      callAddon((addon) => addon.documentIssues(toJson(document), keysOf(config), schemaOf(config))),
    );
  } catch (thrown) {
    if (isValidationError(thrown)) return thrown.issues;
    throw thrown;
  }
}

export const findWarnings = (
  document: PolicyDocument,
  config: AuthzConfig,
  mode: AbacMode,
  now: Date,
): Warning[] =>
  JSON.parse(
    callAddon((addon) =>
      addon.lint(toJson(document), keysOf(config), schemaOf(config), MODES.indexOf(mode), now.getTime()),
    ),
  );

export const matrixRows = (document: PolicyDocument, resource: string): MatrixRow[] =>
  (JSON.parse(callAddon((addon) => addon.matrix(toJson(document), resource))) as MatrixRow[]).sort(
    (a, b) => a.resource.localeCompare(b.resource, 'en') || a.action.localeCompare(b.action, 'en'),
  );

/** Those of `names` that neither a rule nor one of `types` names. */
export const unnamedResources = (document: PolicyDocument, types: string[], names: string[]): string[] =>
  JSON.parse(callAddon((addon) => addon.unnamedResources(toJson(document), types, names)));
