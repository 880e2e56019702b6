import path from 'node:path';
import { isAuthzError, type ValidationIssue } from '../../../common/errors.js';
import { formatPlace, type Place } from '../../policy-file/faults.js';
import { quoted } from '../../policy-file/printable.js';
import type { Reading } from '../../policy-file/read.js';
import type { Authz } from '../../../common/types/authz.js';
import type { CheckRequest, Explanation } from '../../../common/types/checks.js';
import type { PolicyDocument } from '../../../common/types/rules.js';
import { unnamedResources } from '../../../core/documents.js';
import { EXIT, type CommandSpec } from '../command.js';
import { inOrganization } from '../describe.js';
import { drawExplanation } from '../drawing.js';
import { readPolicy, requirePublicRole, withPolicy } from '../load.js';
import { configFrom, constantPlaceholder, withDecisionOptions, type DecisionFlags } from '../settings.js';
import { readTestTable, type TestCase, type TestTable } from '../test-table.js';
import { DEFAULT_FILE } from './init.js';

const DEFAULT_NOW = '2025-01-01T12:00:00Z';

interface Result extends Place, Pick<TestCase, 'user' | 'expect'> {
  name: string;
  passed: boolean;
  expectedReason: string | undefined;
  explanation: Explanation;
}

/** A misspelt user or resource would be denied, and so pass every test that expects a denial. */
function unknownNames(
  { tests, users = [], resources = [] }: TestTable,
  policy: PolicyDocument,
): ValidationIssue[] {
  const holders = [...(policy.assignments ?? []), ...(policy.grants ?? [])];
  const related = (policy.relationships ?? []).flatMap(({ subject }) =>
    typeof subject === 'string'
      ? (/^user:(.+)/s.exec(subject)?.[1] ?? [])
      : subject.type === 'user'
        ? subject.id
        : [],
  );
  const knownUsers = new Set(
    [...users.map(([key]) => key), ...holders.map(({ userId }) => userId), ...related].map(String),
  );
  const defined = new Map(resources);
  const others = tests.flatMap(({ resource }) =>
    typeof resource === 'string' && !defined.has(resource) ? resource : [],
  );
  const types = resources.map(([, { type }]) => type);
  const unnamed = new Set(defined.size > 0 ? unnamedResources(policy, types, others) : []);

  const issues: ValidationIssue[] = [];
  tests.forEach(({ user, resource }, index) => {
    if (user !== null && !knownUsers.has(String(user))) {
      const message = `${quoted(String(user))} is not in "users", and holds nothing in the policy file.`;
      issues.push({ path: ['tests', index, 'user'], message });
    }
    if (typeof resource === 'string' && unnamed.has(resource)) {
      const message = `${quoted(resource)} is not in "resources", and no rule names it. For a type, write { type: ... }.`;
      issues.push({ path: ['tests', index, 'resource'], message });
    }
  });
  return issues;
}

/** Turns a refusal by the engine into an issue at `path`. */
const blame =
  (issues: ValidationIssue[], path: ValidationIssue['path']) =>
  (error: unknown): undefined => {
    if (!isAuthzError(error)) throw error;
    issues.push({ path, message: error.message });
  };

async function assignRoles(
  authz: Authz,
  { users = [] }: TestTable,
  issues: ValidationIssue[],
): Promise<void> {
  for (const [key, user] of users) {
    for (const [index, role] of (user?.roles ?? []).entries()) {
      await authz
        .assignRole({ userId: user?.id ?? key, role, organizationId: user?.organizationId })
        .catch(blame(issues, ['users', key, 'roles', index]));
    }
  }
}

const named = <T>(entries: [string, T][] | undefined, name: string): T | undefined =>
  entries?.find(([key]) => key === name)?.[1];

function requestFor(table: TestTable, testCase: TestCase, action: string): CheckRequest {
  const { user: key, resource, context, organizationId, abacMode, fields } = testCase;
  const user = key === null ? undefined : named(table.users, String(key));
  return {
    session: key === null ? null : { user: { ...user?.attributes, id: user?.id ?? key } },
    action,
    resource: typeof resource === 'string' ? (named(table.resources, resource) ?? resource) : resource,
    context,
    organizationId,
    abacMode,
    fields,
  };
}

function titleOf({ name, user, resource, organizationId }: TestCase, action: string): string {
  const target = typeof resource === 'string' ? resource : resource.type;
  const request = `${user ?? 'anonymous'} ${action} ${target}${inOrganization(organizationId)}`;
  return name === undefined ? request : `${name} (${request})`;
}

async function runCases(
  authz: Authz,
  reading: Reading<TestTable>,
  setClock: (now?: string) => void,
): Promise<Result[]> {
  const table = reading.value;
  const issues = unknownNames(table, await authz.export());
  await assignRoles(authz, table, issues);

  const results: Result[] = [];
  for (const [index, testCase] of table.tests.entries()) {
    const { user, expect, reason } = testCase;
    setClock(testCase.now);
    for (const action of testCase.action) {
      const explanation = await authz
        .explain(requestFor(table, testCase, action))
        .catch(blame(issues, ['tests', index]));
      if (!explanation) continue;
      const passed =
        explanation.allowed === (expect === 'allow') && (reason ?? explanation.reason) === explanation.reason;
      const place = reading.locate(['tests', index]);
      results.push({
        name: titleOf(testCase, action),
        passed,
        ...place,
        user,
        expect,
        expectedReason: reason,
        explanation,
      });
    }
  }
  if (issues.length > 0) throw reading.errorWith(issues);
  return results;
}

function resultLines(result: Result): string[] {
  const { name, passed, user, expect, expectedReason, explanation } = result;
  if (passed) return [`ok    ${name}: ${expect}`];
  const expected = expectedReason ? `${expect} (${expectedReason})` : expect;
  const details = [
    `${formatPlace(result)}: expected ${expected}, got ${explanation.allowed ? 'allow' : 'deny'} (${explanation.reason})`,
    ...drawExplanation(user === null ? 'anonymous caller' : `user ${user}`, explanation),
  ];
  return [`FAIL  ${name}`, ...details.filter(Boolean).map((line) => `      ${line}`)];
}

export const test: CommandSpec<DecisionFlags & { policy?: string }> = {
  define: (command) =>
    withDecisionOptions(
      command
        .name('test')
        .description(
          'run a table of expected decisions against a policy file, in memory and on a fixed clock',
        )
        .argument('<file>', 'the table, in YAML or JSON')
        .option(
          '--policy <file>',
          `the policy file (default: the table's "policy", else ${DEFAULT_FILE} beside it)`,
        ),
    ),

  async run([file = ''], flags) {
    const reading = readTestTable(file);
    const { policy = DEFAULT_FILE, options, placeholders = [], now = DEFAULT_NOW } = reading.value;
    const policyFile =
      flags.policy ?? (path.isAbsolute(policy) ? policy : path.join(path.dirname(file), policy));
    const conditionTransformers = placeholders.map(([name, value]) => constantPlaceholder(name, value));
    const config = await configFrom(flags, {
      timeZone: flags.app?.timeZone ?? 'UTC',
      ...options,
      conditionTransformers,
    });

    const start = flags.now ?? new Date(now);
    let moment = start;
    const clock = (): number => moment.getTime();
    const results = await withPolicy(readPolicy(policyFile), { ...config, clock }, async (authz) => {
      await requirePublicRole(authz, config);
      return runCases(authz, reading, (caseNow) => {
        moment = new Date(caseNow ?? start);
      });
    });

    const failed = results.filter((result) => !result.passed).length;
    const passed = results.length - failed;
    return {
      exitCode: failed > 0 ? EXIT.refused : EXIT.success,
      report: {
        json: { passed, failed, results },
        lines: () => [...results.flatMap(resultLines), `${passed} passed, ${failed} failed.`],
      },
    };
  },
};
