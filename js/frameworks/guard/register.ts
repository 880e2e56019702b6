import type { Authz } from '../../common/types/authz.js';
import type { Catalog } from '../../common/types/catalog.js';

/** Rules that are declared apart from the instance take their types from here. Add `authz: typeof authz`. */
export interface Register {}

export type RegisteredCatalog = Register extends { authz: Authz<infer K> } ? K : Catalog;
