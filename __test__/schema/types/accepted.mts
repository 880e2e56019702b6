// What must compile. mistakes/ has what must not.
import type { Decimal, JsonValue } from '@prisma/client/runtime/client';
import * as pg from 'drizzle-orm/pg-core';
import {
  initAuthz,
  type Authz,
  type Permission,
  type SchemaCatalog,
  type SchemaDefinition,
} from 'gatewright';
import { same } from '../../pbac/types/expect.mjs';
import { authz, schema, session } from './app.mjs';

same<typeof authz, Authz<SchemaCatalog<typeof schema>>>(true);

await authz.authorize(session, 'member', { type: 'team', id: 7 });
await authz.authorize(session, 'manage', 'authz:members', { organizationId: 'a' });
await authz.authorize(session, 'read', { type: 'doc', orgId: 'a', project: { frozen: null } });
await authz.filter(session, 'read', 'doc', {
  fields: ['amount', 'members.role'],
  context: { channel: 'web' },
});
await authz.authorizeMany([
  { session, action: 'share', resource: { type: 'doc', attributes: { orgId: 'a' } }, fields: 'any' },
  { session, action: 'read', resource: 'folder', fields: ['name'] },
]);
await authz.can(session).do('update').on('doc').withChanges({ status: 'live' }).withFields(['tags']).allow();
await authz.requirePermission('update', () => ({ type: 'doc', orgId: 'a' }), { fields: ['status'] });
await authz.requirePermission('read:doc', { organizationId: 'a' });
authz.withAuthorization(() => new Response(), {
  action: 'share',
  resource: async () => ({ type: 'doc', id: 1 }),
});

const table = pg.pgTable('doc', {
  id: pg.bigint({ mode: 'bigint' }).primaryKey(),
  orgId: pg.text().notNull(),
  authorId: pg.uuid(),
  archived: pg.boolean(),
  amount: pg.numeric(),
  dueAt: pg.timestamp({ mode: 'string' }),
  status: pg.text(),
  tags: pg.text().array(),
  project: pg.jsonb().$type<{ frozen: boolean; name: string }>(),
  body: pg.text(),
});
declare const drizzleRow: typeof table.$inferSelect;
declare const prismaRow: {
  id: number;
  orgId: string;
  amount: Decimal | null;
  dueAt: Date;
  status: 'draft' | 'live';
  project: JsonValue;
  members: { id: number; userId: string; role: 'lead' | 'guest' }[];
};
declare const driverRow: {
  id: string;
  orgId: number;
  archived: number;
  amount: string;
  tags: string;
  project: string;
};
declare class Entity {
  get orgId(): string;
  save(): Promise<void>;
}
for (const row of [drizzleRow, prismaRow, driverRow, new Entity()]) {
  await authz.authorize(session, 'read', { type: 'doc', attributes: row });
  await authz.explain({ session, action: 'read', resource: { type: 'doc', ...row } });
}

await authz.createRole({
  name: 'editor',
  permissions: [
    'read:doc',
    'doc.share',
    '!update:*',
    '*:folder',
    '*',
    {
      action: '!read',
      resource: 'doc',
      fields: ['amount'],
      conditions: { $or: [{ 'project.frozen': true }] },
    },
    { action: 'update', resource: '*', scope: 'own' },
  ],
});
await authz.createPolicy({
  name: 'p',
  effect: 'deny',
  actions: ['read', '*'],
  resources: ['doc', 'authz:*'],
  conditions: true,
});

// What is known only at run time is checked when it is stored.
declare const [text, permission]: [string, Permission];
await authz.updateRole('editor', {
  permissions: [text, permission, { action: text, resource: text, fields: [text] }],
});
await authz.grantUserPermission({ userId: 1, permission });
await authz.updatePolicy('p', { actions: [text] });
await authz.apply(await authz.export());

const actor = await authz.actor(session, { organizationId: 'a' });
type AppCapability = Exclude<(typeof actor.capabilities)[number], `authz:${string}`>;
same<AppCapability, 'team.member' | 'folder.read' | 'doc.read' | 'doc.update' | 'doc.share'>(true);

declare const unknownSchema: SchemaDefinition;
const loose = initAuthz({ schema: unknownSchema });
same<typeof loose, Authz>(true);
