import { defineSchema } from 'gatewright/schema';
import { holding } from '../support/authz.mjs';

export const schema = defineSchema({
  user: { limit: 'decimal', teams: 'string[]', banned: 'boolean' },
  context: { channel: ['web', 'api'] },
  resources: {
    team: { actions: ['read', 'join'], attributes: { name: 'string' } },
    note: {
      actions: ['read', 'update'],
      owner: 'authorId',
      attributes: {
        id: 'integer',
        authorId: 'string',
        editorId: 'uuid',
        reviewerId: 'integer',
        title: 'string',
        archived: 'boolean',
        amount: 'decimal',
        fee: 'decimal',
        score: 'number',
        dueAt: 'date',
        status: ['draft', 'live'],
        tags: 'string[]',
        readers: 'uuid[]',
        labels: { list: ['red', 'green'] },
        project: { one: { frozen: 'boolean' } },
        members: { many: { userId: 'string', role: 'string' } },
      },
    },
    doc: {
      actions: ['read', 'update'],
      tenant: 'orgId',
      attributes: { orgId: 'string', title: 'string', archived: 'boolean' },
    },
    invoice: { actions: ['read'], tenant: 'companyId', attributes: { companyId: 'integer' } },
    file: { actions: ['read'], tenant: 'orgId', attributes: { orgId: 'uuid' } },
  },
});

export const holds = (t, permissions, policies, config) =>
  holding(t, permissions, policies, { schema, ...config });

export const note = (attributes) => ({ type: 'note', attributes });
export const v = (path) => ({ var: path });
export const refusal = (message) => ({ name: 'ValidationError', message });
