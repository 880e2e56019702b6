// The checks that answer yes or no.
import {
  LimitError,
  PermissionDeniedError,
  UnauthenticatedError,
  type AuthzError,
} from '../../common/errors.js';
import type { Checks } from '../../common/types/authz.js';
import type {
  CheckOptions,
  Decision,
  Explanation,
  FluentCheck,
  MaybeSession,
} from '../../common/types/checks.js';
import { invalid } from '../../common/input.js';
import type { CompiledRules } from '../engine/compiled-rules.js';
import type { Instance } from '../instance.js';
import { BATCH } from '../../common/limits.js';
import type { Checker } from './checker.js';
import { RelatedRecords } from './relations.js';
import { requestOf, type AccessRequest } from './request.js';
import { requestsOfUpdate } from './rows.js';
import { REASON_MASK, allows, reasonOf, type Verdict } from './verdict.js';

type FluentRequest = CheckOptions & { session: MaybeSession; action: string; resource: unknown };

type Authorizing =
  'authorize' | 'authorizeWithResult' | 'explain' | 'authorizeMany' | 'authorizeAny' | 'authorizeAll' | 'can';

/** By reason. Looking one up beats branching on an answer that the CPU cannot predict. */
const answersBy = (passes: (verdict: Verdict) => boolean): Promise<boolean>[] =>
  Array.from({ length: REASON_MASK + 1 }, (_, reason) => Promise.resolve(passes(reason)));

export function refusal(
  question: AccessRequest,
  verdict: Verdict,
  fields: readonly string[] = [],
): AuthzError {
  const { userId, action, type } = question;
  if (userId === null) return new UnauthenticatedError();
  return new PermissionDeniedError({
    userId,
    permission: `${action}:${type}`,
    reason: reasonOf(verdict),
    fields,
  });
}

export function createAuthorizing(instance: Instance, checker: Checker): Pick<Checks, Authorizing> {
  const { enforce } = instance.settings;
  const passes = (verdict: Verdict): boolean => allows(verdict) || !enforce;
  const answers = answersBy(passes);
  const decisionOf = (verdict: Verdict): Decision => ({
    allowed: passes(verdict),
    reason: reasonOf(verdict),
  });
  const fail = (thrown: unknown): Promise<never> => Promise.reject(instance.failure(thrown));

  // Not `async`: a warm check returns a promise that exists already.
  function authorize(
    first: unknown,
    action?: unknown,
    resource?: unknown,
    options?: unknown,
  ): Promise<boolean> {
    try {
      const verdict = checker.check(requestOf(first, action, resource, options));
      if (typeof verdict !== 'number') return verdict.then(passes, fail);
      return answers[verdict & REASON_MASK] as Promise<boolean>;
    } catch (thrown) {
      return fail(thrown);
    }
  }

  function authorizeWithResult(
    first: unknown,
    action?: unknown,
    resource?: unknown,
    options?: unknown,
  ): Promise<Decision> {
    try {
      const verdict = checker.check(requestOf(first, action, resource, options));
      return typeof verdict === 'number'
        ? Promise.resolve(decisionOf(verdict))
        : verdict.then(decisionOf, fail);
    } catch (thrown) {
      return fail(thrown);
    }
  }

  function explain(
    first: unknown,
    action?: unknown,
    resource?: unknown,
    options?: unknown,
  ): Promise<Explanation> {
    return instance.run(async () => {
      const question = checker.question(requestOf(first, action, resource, options));
      const describe = (compiled: CompiledRules, records?: RelatedRecords): Explanation => {
        const described = checker.evaluator.inquire<Explanation>('explain', question, compiled);
        records?.annotate(described);
        return described;
      };
      const explanation = await checker.withRules(question, describe, () =>
        RelatedRecords.of(question, true),
      );
      if (enforce || explanation.allowed) return explanation;
      return {
        ...explanation,
        allowed: true,
        summary: `${explanation.summary} Allowed anyway, because enforce is false.`,
      };
    });
  }

  async function authorizeMany(requests: unknown): Promise<boolean[]> {
    if (!Array.isArray(requests)) throw invalid('requests', 'a list', requests);
    if (requests.length > BATCH)
      throw new LimitError(`There are ${requests.length} requests; the limit is ${BATCH}.`);
    return Promise.all(Array.from(requests, (request) => authorize(request)));
  }

  function allow(request: unknown): Promise<void> {
    return instance.run(() => {
      const question = checker.question(request);
      return checker.checkWithRules(question, (verdict, compiled) => {
        if (!passes(verdict))
          throw refusal(
            question,
            verdict,
            checker.evaluator.inquire<string[]>('refusedFields', question, compiled),
          );
      });
    });
  }

  function fluent(request: FluentRequest, changes?: object): FluentCheck {
    const requests = (): FluentRequest[] =>
      changes === undefined ? [request] : requestsOfUpdate(request, changes);
    return {
      withContext: (context) => fluent({ ...request, context }, changes),
      withMode: (abacMode) => fluent({ ...request, abacMode }, changes),
      withFields: (fields) => fluent({ ...request, fields }, changes),
      withChanges: (patch: object | null = null) => fluent(request, patch as object),
      inOrganization: (organizationId) => fluent({ ...request, organizationId }, changes),
      check: async () => !(await authorizeMany(requests())).includes(false),
      allow: async () => void (await Promise.all(requests().map(allow))),
    };
  }

  return {
    authorize,
    authorizeWithResult,
    explain,
    authorizeMany,
    authorizeAny: async (requests) => (await authorizeMany(requests)).includes(true),
    authorizeAll: async (requests) => !(await authorizeMany(requests)).includes(false) && requests.length > 0,
    can: (session) => ({ do: (action) => ({ on: (resource) => fluent({ session, action, resource }) }) }),
  };
}
