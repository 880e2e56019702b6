// The schema, as far as JavaScript needs it: whose record a request is about, and which names it may use.
import type { NativeSchema } from '../../index.js';
import { callAddon } from '../common/addon.js';
import { nameOf } from '../common/input.js';
import type { SchemaDefinition } from '../common/types/schema.js';
import { toJson } from './json.js';

/** How the records of a type name their organization. */
export interface Tenant {
  readonly attribute: string;
  readonly type: string;
  /** Whether a descriptor's `organizationId` names the organization too, and is not an attribute of its own. */
  readonly hasAlias: boolean;
}

export interface DeclaredType {
  readonly name: string;
  readonly actions: readonly string[];
  readonly tenant: Tenant | undefined;
  /** Its attributes, and the dotted fields that have been asked for. */
  readonly fields: Set<string>;
}

export class Schema {
  /** A copy, so that a later change of the app's object changes nothing. */
  readonly definition: SchemaDefinition;
  readonly native: NativeSchema;
  readonly types = new Map<string, DeclaredType>();

  /** Throws every fault. */
  constructor(given: unknown) {
    const json = toJson(given);
    this.native = callAddon((addon) => new addon.NativeSchema(json));
    this.definition = JSON.parse(json) as SchemaDefinition;
    for (const { name, actions, attributes, tenant, tenantType = '' } of this.native.types()) {
      const fields = new Set(attributes);
      const hasAlias = !fields.has('organizationId');
      const declared = tenant
        ? { attribute: interned(tenant), type: interned(tenantType), hasAlias }
        : undefined;
      this.types.set(interned(name), { name, actions, fields, tenant: declared });
    }
  }

  /** Throws unless the schema has the type, and the type has the action and the field. */
  checkTarget(action: unknown, type: unknown, field?: string): void {
    callAddon(() => this.native.checkNames(nameOf('resource', type), nameOf('action', action), field));
  }

  checkFields(action: unknown, type: string, fields: readonly string[]): void {
    const known = this.types.get(type)?.fields;
    for (const field of fields) {
      if (known?.has(field)) continue;
      this.checkTarget(action, type, field);
      known?.add(field);
    }
  }
}

/** As a property key the text is interned, which makes each later lookup and comparison cheaper. */
export const interned = (text: string): string => Object.keys({ [text]: 0 })[0] ?? text;
