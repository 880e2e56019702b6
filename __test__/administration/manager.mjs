// A manager in a process of their own. Listing first leaves their permission in its caches.
import { initAuthz } from 'gatewright';

export default function manager(config) {
  const authz = initAuthz(config);
  const admin = (id, organizationId) => authz.as({ user: { id } }, { organizationId });
  return {
    list: (id, organizationId) => admin(id, organizationId).listMembers(),
    remove: (id, organizationId, member) => admin(id, organizationId).removeMember(member),
  };
}
