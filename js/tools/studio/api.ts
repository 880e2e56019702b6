// Each request of the pages as calls of the public API, which also checks their arguments.
import { nameOf } from '../../common/input.js';
import type { Authz } from '../../common/types/authz.js';
import type { CheckRequest } from '../../common/types/checks.js';
import type { AuthzConfig } from '../../common/types/config.js';
import { ANONYMOUS, requestFrom } from '../cli/commands/check.js';
import { differences } from '../cli/differences.js';
import { isSameRule } from '../cli/drawing.js';
import { documentOf } from './draft.js';
import type { Api, Edit, Question, Session } from './protocol.js';

const limit = 25;

/** One JSON object, or a `key=value` on each line. */
const attributesIn = (text: string | undefined): string[] | undefined =>
  text?.trimStart().startsWith('{') ? [text] : text?.split(/\s*\n\s*/).filter(Boolean);

/** Values are read as `gatewright explain` reads them. */
const requestOf = (question: Question, app: AuthzConfig): CheckRequest =>
  requestFrom([question.user ?? ANONYMOUS, question.action, question.type], {
    app,
    id: question.id,
    owner: question.owner,
    org: question.organizationId ?? undefined,
    resourceOrg: question.tenant,
    fields: question.fields === undefined ? undefined : [question.fields],
    attr: attributesIn(question.attributes),
    userAttr: attributesIn(question.userAttributes),
    context: attributesIn(question.context),
  });

export function createApi(authz: Authz, config: AuthzConfig, session: Session): Api {
  /** Without a change feed, the caches would hide for a while what others have changed. */
  function uncached(): Authz {
    authz.cache.clear();
    return authz;
  }

  /** Of every role that an edited one may have as a parent, by id. */
  async function namesFor(edits: Edit[]): Promise<Map<string, string>> {
    const roles = edits.map(({ role }) => role);
    for (const organizationId of new Set(roles.map((role) => role.organizationId)))
      roles.push(...(await authz.listRoles({ organizationId, includeInactive: true })));
    return new Map(roles.map(({ id, name }) => [id, name]));
  }

  return {
    session: async () => session,
    health: () => authz.healthCheck(),
    lint: ({ organizationId }) => authz.lint({ organizationId }),
    organizations: ({ search }) => authz.listOrganizations({ search: search || undefined, limit }),
    users: ({ search, organizationId, cursor }) =>
      authz.listUsers({
        search: search || undefined,
        organizationId: organizationId ?? undefined,
        cursor,
        limit,
      }),
    matrix: ({ organizationId }) => authz.matrix({ organizationId }),
    roles: ({ organizationId }) => authz.listRoles({ organizationId, includeInactive: true }),
    policies: ({ organizationId }) => authz.listPolicies({ organizationId }),
    members: ({ roleId, organizationId, cursor }) =>
      authz.listRoleMembers(roleId, { organizationId: organizationId ?? undefined, cursor, limit: 10 }),
    audit: (search) => authz.audit.query({ ...search, limit }),

    person: async ({ userId, organizationId }) => ({
      roles: await uncached().getUserRoles(userId, organizationId),
      permissions: await authz.getUserPermissions(userId, organizationId),
    }),

    async explain(question) {
      const explanation = await uncached().explain(requestOf(question, config));
      const deciding = explanation.rules.findIndex((rule) => isSameRule(rule, explanation.decidedBy));
      return { ...explanation, deciding };
    },

    whoCan({ cursor, ...question }) {
      const { action, resource, organizationId, fields } = requestOf(question, config);
      return uncached().whoCan({ action, resource, organizationId, fields, cursor, limit });
    },

    async preview({ edits }) {
      // Read first, so that it also vouches for the roles from which the document is made.
      const ifRevision = await authz.revision();
      const { document, remove } = await documentOf(authz, edits);
      const { changes, ...impact } = await authz.impact(document, { remove, ifRevision });
      return { ...impact, lines: [...differences(changes, await namesFor(edits))] };
    },

    async save({ edits, revision }) {
      const ifRevision = nameOf('revision', revision);
      const { document, remove } = await documentOf(authz, edits);
      const { changes } = await authz.apply(document, { remove, ifRevision, actorId: session.actorId });
      return { saved: changes.length };
    },
  };
}
