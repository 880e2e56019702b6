import { prisma } from '@/lib/prisma';

const ROLES = { keeper: ['*:*', '!burn:map'], guide: ['*:map', '!*:vault', 'look:*'], guest: [] };

export async function seed(): Promise<void> {
  const pairOf = (text: string) => ({ action: text.split(':')[0], resource: text.split(':')[1] });
  await prisma.permission.createMany({ data: Object.values(ROLES).flat().map(pairOf), skipDuplicates: true });
  for (const [name, texts] of Object.entries(ROLES)) {
    const links = texts.map((text) => ({ permission: { connect: { action_resource: pairOf(text) } } }));
    const user = { create: { id: name, email: `${name}@example.com` } };
    await prisma.role.create({
      data: { name, permissions: { create: links }, userRoles: { create: { user } } },
    });
  }

  const is = (path: string, other: string | object) => ({ '===': [{ var: path }, other] });
  const hour = { var: 'context.hour' };
  const everyPath = [
    is('user.email', 'guest@example.com'),
    { in: ['guest', { var: 'user.roles' }] },
    is('resource.type', 'map'),
    is('resource.id', 'm1'),
    is('resource.attributes.scale', 'large'),
    is('action', 'borrow'),
    is('context.ip', '192.0.2.1'),
    is('context.custom.desk', 'front'),
    { '>': [{ var: 'context.timestamp' }, 0] },
  ];
  for (const [name, effect, action, resources, priority, conditions] of [
    ['own maps', 'allow', 'redraw', ['map'], 1, is('user.id', { var: 'resource.ownerId' })],
    ['at night', 'deny', 'redraw', [], 2, { or: [{ '<': [hour, 6] }, { '>=': [hour, 22] }] }],
    ['loans', 'allow', 'borrow', [], 0, { and: everyPath }],
    ['blocked', 'deny', 'fold', [], 0, is('context.ip', '192.0.2.9')],
  ] as const) {
    await prisma.policy.create({
      data: { name, effect, actions: [action], resources: [...resources], priority, conditions },
    });
  }
}
