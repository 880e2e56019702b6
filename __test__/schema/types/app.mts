import { initAuthz } from 'gatewright';
import { defineSchema } from 'gatewright/schema';

export const schema = defineSchema({
  user: { limit: 'decimal', teams: 'string[]' },
  context: { channel: ['web', 'api'] },
  resources: {
    team: { relations: { member: '[user, team#member]' } },
    folder: { actions: ['read'], attributes: { name: 'string' } },
    doc: {
      actions: ['read', 'update', 'share'],
      tenant: 'orgId',
      owner: 'authorId',
      attributes: {
        id: 'integer',
        orgId: 'string',
        authorId: 'uuid',
        archived: 'boolean',
        amount: 'decimal',
        dueAt: 'date',
        status: ['draft', 'live'],
        tags: 'string[]',
        project: { one: { frozen: 'boolean' } },
        members: { many: { userId: 'string', role: 'string' } },
      },
    },
  },
});

export const authz = initAuthz({ schema });
export const session = { user: { id: 'u' } };
