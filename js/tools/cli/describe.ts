// Rules in a few words, the same way in every command.
export { describePermission } from '../../core/documents.js';

export const inOrganization = (organizationId: unknown): string =>
  organizationId == null ? '' : ` in ${String(organizationId)}`;
