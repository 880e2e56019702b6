import { isObject } from '../../common/input.js';
import { assert, isNameList } from './assert.js';
import type { Capability, CapabilityCatalog, CapabilityDefinition } from '../../common/types/capabilities.js';

export interface CatalogEntry {
  resource: string;
  action: string;
  capability: Capability;
}

/** Lists a catalog, and refuses anything that `defineCapabilities` would not have made. */
export function catalogEntries(catalog: unknown): CatalogEntry[] {
  const notACatalog = 'Expected a catalog made by defineCapabilities().';
  assert(isObject(catalog), notACatalog);
  const seen = new Set<string>();
  return Object.entries(catalog).flatMap(([resource, actions]) => {
    assert(isObject(actions), notACatalog);
    return Object.entries(actions).map(([action, value]) => {
      const capability: Capability = `${resource}.${action}`;
      assert(value === capability, notACatalog);
      assert(!seen.has(capability), `Two resources both give the capability "${capability}".`);
      seen.add(capability);
      return { resource, action, capability };
    });
  });
}

/** Turns `{ post: ['read'] }` into the frozen `{ post: { read: 'post.read' } }`. */
export function defineCapabilities<const Definition extends CapabilityDefinition>(
  definition: Definition,
): CapabilityCatalog<Definition> {
  assert(isObject(definition), 'defineCapabilities takes { resource: [actions] }.');
  const resources = Object.entries(definition).map(([resource, actions]) => {
    assert(
      resource && isNameList(actions),
      `Resource "${resource}" needs a name and a list of action names.`,
    );
    const entries = actions.map((action) => [action, `${resource}.${action}`]);
    return [resource, Object.freeze(Object.fromEntries(entries))];
  });
  const catalog = Object.freeze(Object.fromEntries(resources));
  catalogEntries(catalog);
  return catalog as CapabilityCatalog<Definition>;
}
