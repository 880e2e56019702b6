// The app's own database, and the rules and checks that a filter over it is compared with.
import { initAuthz } from 'gatewright';
import Database from 'libsql';
import { connectFor, createDatabase, defer } from '../support/databases.mjs';

/** An empty database. `query` takes "double-quoted" names on all three, and `mark(n)` is the nth placeholder. */
export async function openDatabase(t, dialect) {
  const url = await createDatabase(t, dialect);
  const mark = (n) => (dialect === 'postgres' ? `$${n}` : '?');
  const { query } = dialect === 'sqlite' ? openSqlite(t, url) : await connectFor(t, url);
  const insert = async (table, rows) => {
    for (const row of rows)
      await query(`INSERT INTO ${table} VALUES (${row.map((_, n) => mark(n + 1))})`, row);
  };
  const ids = async (table, { sql, params }) =>
    (await query(`SELECT id FROM ${table} WHERE ${sql} ORDER BY id`, params)).map(({ id }) => id);
  return { url, dialect, mark, query, insert, ids };
}

function openSqlite(t, url) {
  const database = new Database(url.slice('sqlite:'.length));
  database.exec('PRAGMA synchronous = OFF');
  defer(t, () => database.close());
  return {
    async query(sql, params) {
      if (/^(SELECT|EXPLAIN)/.test(sql)) return database.prepare(sql).all(params ?? []);
      return params ? database.prepare(sql).run(params) : database.exec(sql);
    },
  };
}

export const attribute = (name) => ({ var: `resource.attributes.${name}` });

export const allow = (conditions) => ({ permissions: [{ action: 'read', resource: 'post', conditions }] });

export const deny = (conditions) => ({
  permissions: ['read:post', { action: '!read', resource: 'post', conditions }],
});

export const allowPolicy = (conditions) => ({ policies: [{ name: 'shown', effect: 'allow', conditions }] });

export const denyPolicy = (conditions) => ({
  permissions: ['read:post'],
  policies: [{ name: 'hidden', effect: 'deny', conditions }],
});

/** The ids of the rows that `authorize` allows one by one. */
export async function allowedIds(authz, request, rows) {
  const checks = rows.map((row) => {
    const { id, ownerId, organizationId } = row;
    return authz.authorize({
      ...request,
      resource: { type: 'post', id, ownerId, organizationId, attributes: row },
    });
  });
  const verdicts = await Promise.all(checks);
  return rows.filter((_, index) => verdicts[index]).map(({ id }) => id);
}

/** The plan for a user, or a user id, that has just these rules, and the ids that single checks allow among `rows`. */
export async function decide({ permissions = [], policies = [] }, rows = [], user = 'acme') {
  const authz = initAuthz({
    abacMode: 'combined',
    db: {
      getUserPermissions: () => permissions,
      getPoliciesForContext: () => policies,
      getUserRoleNames: () => [],
    },
  });
  const request = {
    session: { user: typeof user === 'string' ? { id: user } : user },
    action: 'read',
    resource: 'post',
  };
  try {
    return { plan: await authz.filter(request), allowed: await allowedIds(authz, request, rows) };
  } finally {
    await authz.close();
  }
}
