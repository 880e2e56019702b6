import { assertFunctions, assertOptions, isObject } from '../../common/input.js';
import { assert, isNameList } from './assert.js';
import { catalogEntries } from './catalog.js';
import type {
  CapabilityCatalogShape,
  CapabilityOfCatalog,
  ClerkPbacConfig,
  ClerkPbacOptions,
} from '../../common/types/capabilities.js';

const WHERE = 'createClerkPbac';
const OPTIONS = ['capabilities', 'roles', 'roleCapabilities', 'onUnknownRole', 'resolveCapabilities'];

/** The one config that the server adapter, the client adapter and the policies share. */
export function createClerkPbac<
  const Catalog extends CapabilityCatalogShape,
  const Roles extends readonly string[],
>(options: ClerkPbacOptions<Catalog, Roles>): ClerkPbacConfig<CapabilityOfCatalog<Catalog>, Roles, Catalog> {
  type Config = ClerkPbacConfig<CapabilityOfCatalog<Catalog>, Roles, Catalog>;
  type Capabilities = readonly CapabilityOfCatalog<Catalog>[];

  assertOptions(WHERE, options, OPTIONS);
  const { capabilities, roles, roleCapabilities, onUnknownRole, resolveCapabilities } = options;
  assertFunctions(WHERE, { onUnknownRole, resolveCapabilities });
  assert(isNameList(roles), 'roles must be a list of role names.');
  assert(isObject(roleCapabilities), 'roleCapabilities must be { role: [capabilities] }.');

  const known = new Set<unknown>(catalogEntries(capabilities).map((entry) => entry.capability));
  const checked = (list: unknown, source: string): Capabilities => {
    assert(Array.isArray(list), `${source} must give a list of capabilities, synchronously.`);
    for (const name of list)
      assert(known.has(name), `${source} gives "${name}", which is not in the catalog.`);
    return Object.freeze([...new Set(list)]);
  };

  const granted = Object.entries(roleCapabilities).map(([role, list]) => {
    assert(roles.includes(role), `roleCapabilities names "${role}", which is not in roles.`);
    return [role, checked(list ?? [], `Role "${role}"`)];
  });

  return Object.freeze<Config>({
    capabilities,
    roles: Object.freeze([...roles]) as Roles,
    roleCapabilities: Object.freeze(Object.fromEntries(granted)),
    onUnknownRole,
    resolveCapabilities: (input) =>
      resolveCapabilities
        ? checked(resolveCapabilities(input), 'resolveCapabilities')
        : input.baseCapabilities,
  });
}
