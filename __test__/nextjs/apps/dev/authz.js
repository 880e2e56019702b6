import { initAuthz } from 'gatewright';

// The test raises this number to cause a hot reload.
export const edition = 0;

export const session = { user: { id: 'u1' } };

// With no change feed, only a shared cache can carry a revoke from one bundle to another.
export const authz = initAuthz({
  db: process.env.DATABASE_URL,
  auth: () => session,
  pool: { maxConnections: 2 },
  changeFeed: { enabled: false },
});

export const inMemory = initAuthz();
