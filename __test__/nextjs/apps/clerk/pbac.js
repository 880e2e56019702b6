import { allowIfAll, authorize, createClerkPbac, defineCapabilities, hasCapability } from 'gatewright/pbac';

const capabilities = defineCapabilities({ report: ['read'] });

export const pbac = createClerkPbac({
  capabilities,
  roles: ['org:admin', 'org:member'],
  roleCapabilities: { 'org:admin': [capabilities.report.read] },
});

const policy = allowIfAll({ access: 'any' }, hasCapability(capabilities.report.read, { code: 'NO_REPORTS' }));

export const verdict = (actor) => `${actor.userId} ${authorize(policy, { actor }).kind}`;
