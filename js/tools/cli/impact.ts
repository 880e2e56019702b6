// Who would gain or lose what, as lines for a reviewer.
import type { AccessChange, Impact, PolicyImpact } from '../../common/types/review.js';
import { inOrganization } from './describe.js';
import { count } from './output.js';

/** A global role's change has an entry for every organization. */
const MOST_LINES = 50;

function whom({ anonymous, userCount, users }: AccessChange): string {
  if (anonymous) return 'anonymous callers';
  return `${count(userCount, 'user')} (${users.join(', ')}${userCount > users.length ? ', ...' : ''})`;
}

function accessLine(change: AccessChange): string {
  const except = change.except.length > 0 ? ` except ${change.except.join(', ')}` : '';
  const limits = inOrganization(change.organizationId) + (change.conditional ? ', conditionally' : '');
  return `${change.permission}${except}${limits}: ${whom(change)}`;
}

const policyLine = ({ name, organizationId, effect, actions, resources }: PolicyImpact): string =>
  `${name}${inOrganization(organizationId)} (${effect}): ${actions.join(', ')} on ${resources.join(', ')}`;

function section<T>(title: string, entries: T[], line: (entry: T) => string): string[] {
  if (entries.length === 0) return [];
  const lines = entries.slice(0, MOST_LINES).map(line);
  if (entries.length > MOST_LINES) lines.push(`and ${entries.length - MOST_LINES} more, which --json lists`);
  return [title, ...lines.map((text) => `  ${text}`)];
}

export const impactLines = ({ gains, losses, policies }: Impact): string[] => [
  ...section('Gains:', gains, accessLine),
  ...section('Losses:', losses, accessLine),
  ...section('Policies that may decide differently:', policies, policyLine),
];
