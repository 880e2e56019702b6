import type { PrismaClient } from 'generated-client';

export const prisma: PrismaClient = Reflect.get(globalThis, 'prismaOfTheTest');
