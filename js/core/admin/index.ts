// The calls that make edits in another way than one by one and unchecked.
import type { Administration } from '../../common/types/administration.js';
import { delegated, type Host } from './delegated.js';
import { transaction } from './transaction.js';
import { within } from './within.js';

export function createAdministration(host: Host): Pick<Administration, 'transaction' | 'within' | 'as'> {
  const { instance, publisher } = host;
  return {
    transaction: (work) => transaction(instance, publisher, work),
    within: (given) => within(instance, publisher, given),
    as: (session, options) => delegated(host, session, options),
  };
}
