// Sends statements through the app's own transaction. The libraries are known by their methods, and never imported.
import { StoreError, ValidationError, isAuthzError } from '../../common/errors.js';
import { isObject } from '../../common/input.js';
import { messageOf } from '../addon.js';

type Params = (string | null)[];
export type Run = (sql: string, params?: Params) => Promise<unknown>;

export interface Driver {
  /** The same for every handle on one connection. */
  readonly connection: object;
  /** Undoes the statements of `work` if it throws, and leaves the transaction usable. */
  atomically<T>(work: (run: Run) => Promise<T>): Promise<T>;
}

interface Pg {
  query(sql: string, params?: Params): Promise<{ rows: unknown }>;
}

interface Mysql {
  promise?(): Mysql;
  query(sql: string): Promise<unknown[]>;
  execute(options: object, params: Params): Promise<unknown[]>;
}

interface Prisma {
  $transaction?<T>(work: (tx: Prisma) => Promise<T>): Promise<T>;
  $queryRawUnsafe(sql: string, ...params: Params): Promise<unknown>;
  $executeRawUnsafe(sql: string, ...params: Params): Promise<unknown>;
}

const SAVEPOINT = 'SAVEPOINT gatewright_edit';
/** What PostgreSQL and MySQL say of a savepoint outside a transaction. */
const NO_TRANSACTION = ['25P01', 'ER_SP_DOES_NOT_EXIST'];

const notATransaction = (): ValidationError =>
  new ValidationError(
    'within() takes an open transaction: a client of pg or a connection of mysql2 after BEGIN, or the tx of Drizzle or Prisma.',
  );

export const driverFailure = (cause: unknown): Error =>
  isAuthzError(cause)
    ? cause
    : new StoreError(`The app's transaction failed: ${messageOf(cause)}`, { cause });

async function withSavepoint<T>(run: Run, work: (run: Run) => Promise<T>, opening = [SAVEPOINT]): Promise<T> {
  try {
    for (const sql of opening) await run(sql);
  } catch (cause) {
    throw isObject(cause) && NO_TRANSACTION.includes(cause.code as string) ? notATransaction() : cause;
  }
  try {
    const result = await work(run);
    await run(`RELEASE ${SAVEPOINT}`);
    return result;
  } catch (thrown) {
    // If this fails too, the transaction is gone, and the edit with it.
    await run(`ROLLBACK TO ${SAVEPOINT}`)
      .then(() => run(`RELEASE ${SAVEPOINT}`))
      .catch(() => {});
    throw thrown;
  }
}

function ofPg(client: Pg): Driver {
  const run: Run = async (sql, params) => (await client.query(sql, params)).rows;
  return { connection: client, atomically: (work) => withSavepoint(run, work) };
}

function ofMysql(given: Mysql & { connection?: object }): Driver {
  const client = given.promise?.() ?? given;
  const run: Run = async (sql, params) =>
    (await (params ? client.execute({ sql, nestTables: false }, params) : client.query(sql)))[0];
  // MySQL accepts a savepoint outside a transaction, but forgets it at once.
  const opening = [SAVEPOINT, `RELEASE ${SAVEPOINT}`, SAVEPOINT];
  return { connection: given.connection ?? given, atomically: (work) => withSavepoint(run, work, opening) };
}

function ofPrisma(client: Prisma): Driver {
  const runOn =
    (tx: Prisma): Run =>
    (sql, params = []) =>
      /^\s*(SELECT|WITH)/.test(sql)
        ? tx.$queryRawUnsafe(sql, ...params)
        : tx.$executeRawUnsafe(sql, ...params);
  return {
    connection: client,
    // Prisma prepares each raw statement, which MySQL refuses for a savepoint. A nested transaction is one.
    atomically: (work) =>
      client.$transaction?.((tx) => work(runOn(tx))) ?? withSavepoint(runOn(client), work),
  };
}

/** Refuses a pool or a whole client, whose statements would each commit at once. */
export function driverOf(given: unknown): Driver {
  if (!isObject(given)) throw notATransaction();
  const has = (method: string): boolean => typeof given[method] === 'function';
  if (has('$queryRawUnsafe')) {
    if (!has('$connect')) return ofPrisma(given as unknown as Prisma);
  } else if (has('select')) {
    if (has('rollback') && isObject(given.session)) return driverOf(given.session.client);
  } else if (has('query') && !has('getConnection') && !('totalCount' in given)) {
    return has('beginTransaction') ? ofMysql(given as unknown as Mysql) : ofPg(given as unknown as Pg);
  }
  throw notATransaction();
}
