// Puts an instance together. Every member is a closure, so it works when destructured.
import { createActors } from '../capabilities/actor.js';
import { createGuards } from '../frameworks/guard/index.js';
import type { Authz, Checks } from '../common/types/authz.js';
import type { Catalog, SchemaCatalog } from '../common/types/catalog.js';
import type { AuthzConfig } from '../common/types/config.js';
import type { SchemaDefinition } from '../common/types/schema.js';
import { createAdministration } from './admin/index.js';
import { createAudit } from './audit/api.js';
import { AuditLog } from './audit/log.js';
import { createCacheControl } from './cache.js';
import { createAuthorizing } from './checks/authorize.js';
import { Checker } from './checks/checker.js';
import { createEffectiveGrants } from './checks/effective-grants.js';
import { createReach } from './checks/reach.js';
import { createRecords } from './checks/records.js';
import { scopesOf } from './checks/scopes.js';
import { readConfig } from './config.js';
import { Publisher, createEditing } from './editing.js';
import { healthOf } from './health.js';
import { Instance } from './instance.js';
import { createReview } from './review.js';

/** A schema that is known only at run time narrows no type. */
type CatalogOf<C extends Catalog, S extends SchemaDefinition> = string extends keyof S['resources']
  ? C
  : SchemaCatalog<S>;

/** Synchronous: it connects on first use. */
export function initAuthz<C extends Catalog = Catalog, const S extends SchemaDefinition = SchemaDefinition>(
  config?: AuthzConfig<C, S>,
): Authz<CatalogOf<C, S>> {
  const settings = readConfig(config);
  const instance = new Instance(settings);
  const { hooks } = instance;
  if (!settings.enforce) hooks.warn('Gatewright runs with enforce: false, and allows every check.');

  const audit = settings.audit && new AuditLog(instance, settings.audit);
  const checker = new Checker(instance, audit);
  const { passesAlways, ...records } = createRecords(instance, checker);
  const checks: Checks = {
    ...createAuthorizing(instance, checker),
    ...records,
    ...createEffectiveGrants(instance),
  };
  const { auth, trustProxy, enforce } = settings;
  const hasPublicRole = settings.engine.publicRole !== null;
  const publisher = new Publisher(instance, audit);
  const trusted = { ...createEditing(instance, publisher), audit: createAudit(instance, audit) };
  let closing: Promise<void> | undefined;

  const authz: Authz = {
    ...checks,
    ...createReach(instance, checker),
    ...trusted,
    ...createAdministration({ instance, publisher, checker, trusted }),
    ...createReview(instance),
    ...createGuards({
      checks,
      auth,
      trustProxy,
      enforce,
      hasPublicRole,
      report: (error) => hooks.report(error),
    }),
    ...createActors({
      checks,
      isNarrowed: (session) => scopesOf(settings.scopes, session) !== undefined,
      passesAlways,
      types: settings.schema?.types,
    }),
    cache: createCacheControl(instance),
    registerHooks: (added) => hooks.register(added),
    healthCheck: () => healthOf(instance, audit),
    close: () => (closing ??= instance.close(() => audit?.close())),
  };
  // A catalog narrows the types only.
  return authz as unknown as Authz<CatalogOf<C, S>>;
}
