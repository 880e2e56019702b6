// `authz.within`: the addon's statements run in the app's transaction, whose end is then watched for.
import type { EditsWithin } from '../../common/types/administration.js';
import { addon, type Conversation } from '../addon.js';
import { createEdits, type Edit, type Edited, type Publisher } from '../editing.js';
import type { Instance } from '../instance.js';
import { converse } from './conversation.js';
import { driverFailure, driverOf, type Driver } from './drivers.js';

const FIRST_PAUSE = 20;
const LONGEST_PAUSE = 1_000;

/** The last edit on each connection. Two at once would undo each other's savepoints. */
const turns = new WeakMap<object, Promise<unknown>>();

const textsOf = (row: object): (string | null)[] =>
  Object.values(row).map((value: unknown) =>
    value === null ? null : Buffer.from(value as string).toString(),
  );

/** Calls `end` once, with whether the edit was committed. An instance that closes first takes that for no. */
function watch(instance: Instance, witness: object, end: (isCommitted: boolean) => void): void {
  let timer: NodeJS.Timeout | undefined;
  async function look(): Promise<void> {
    const fate = await instance.call<string>('fate', JSON.stringify(witness)).catch(() => 'open');
    if ((fate === 'open' && !instance.isClosed) || !instance.watches.delete(look)) return;
    clearTimeout(timer);
    end(fate === 'committed');
  }
  function lookAfter(pause: number): void {
    if (!instance.watches.has(look)) return;
    const again = (): void => lookAfter(Math.min(2 * pause, LONGEST_PAUSE));
    timer = setTimeout(() => void instance.track(look()).then(again), pause).unref();
  }
  instance.watches.add(look);
  lookAfter(FIRST_PAUSE);
}

async function perform<T>(
  instance: Instance,
  publisher: Publisher,
  driver: Driver,
  edit: Edit,
): Promise<Edited<T>> {
  const conversation: Conversation = new addon.Conversation(instance.engine.native);
  const performing = driver.atomically((run) => {
    const answer = async ({ sql, params }: { sql: string; params: (string | null)[] }): Promise<string> => {
      const rows = await run(sql, params).catch((cause: unknown) => Promise.reject(driverFailure(cause)));
      return JSON.stringify(Array.isArray(rows) ? rows.map(textsOf) : []);
    };
    const opening = `{"within":${publisher.command(edit)}}`;
    return converse<[Edited<T>, object | null], never>(instance, opening, answer, conversation).catch(
      (thrown: unknown) => Promise.reject(instance.failure(thrown)),
    );
  });
  const [edited, witness] = await performing.catch((cause: unknown) => {
    conversation.settle();
    throw driverFailure(cause);
  });
  instance.announce(edited.stale);
  if (witness !== null) {
    watch(instance, witness, (isCommitted) => {
      conversation.settle();
      if (isCommitted) publisher.publish(edit, edited);
    });
  }
  return edited;
}

export function within(instance: Instance, publisher: Publisher, transaction: unknown): EditsWithin {
  const driver = driverOf(transaction);
  const edits = createEdits(instance, <T>(edit: Edit) => {
    const next = (): Promise<Edited<T>> => perform<T>(instance, publisher, driver, edit);
    const turn = (turns.get(driver.connection) ?? Promise.resolve()).then(next, next);
    turns.set(driver.connection, turn);
    return turn;
  });
  const { assignRole, revokeRole, grantUserPermission, revokeUserPermission } = edits;
  const { relate, unrelate, deleteObject, removeMember, deleteUser } = edits;
  return {
    assignRole,
    revokeRole,
    grantUserPermission,
    revokeUserPermission,
    relate,
    unrelate,
    deleteObject,
    removeMember,
    deleteUser,
  };
}
