// Remembers what the addon has answered, so that a warm check need not cross into it. It never decides.
//
// Users with the same roles share a profile, and answers are kept for profiles, so a user costs one small entry.
import type { NativeEngine, Resolved } from '../addon.js';
import { NO_ROLES, type AccessRequest } from '../checks/request.js';
import { CompiledRules } from './compiled-rules.js';

/** When what is remembered weighs more than this, it is all forgotten. The addon's caches refill it. */
const CAPACITY = 400_000;
/** A plain answer weighs one. */
const WEIGHT = { name: 4, profile: 4, compiled: 16 };
/** Beyond this many empty places, V8 stops storing them. */
const LONGEST_GAP = 1024;
/** Expiry times that are this close count as the same, because they come from two clocks. */
const CLOCK_JITTER = 2;

export interface Answer {
  /** See `constantVerdict`. */
  readonly reasons: number;
  readonly compiled: CompiledRules | null;
  readonly until: number;
}

interface Profile {
  readonly number: number;
  readonly roles: readonly string[];
}

export interface CachedUser {
  profile: number;
  roles: readonly string[];
  until: number;
  inOrganizations: Map<string, CachedUser> | null;
}

/** Answers by profile number. It is compact while there are few profiles, and V8 makes it a hash table when it is sparse. */
type Row = (Answer | undefined)[];

interface Forget {
  everything: boolean;
  users: (string | null)[];
}

export class DecisionCache {
  hits = 0;
  private users = new Map<string | null, CachedUser>();
  /** By action, resource type and profile. */
  private answers = new Map<string, Map<string, Row>>();
  private profiles = new Map<string, Profile>();
  /** The latest answer for each content. Most profiles get one that others have too, which keeps it in the CPU's cache. */
  private shared = new Map<string, Answer>();
  private weight = 0;
  private syncedAt = 0;

  constructor(private readonly engine: Pick<NativeEngine, 'drain'>) {}

  /** Also fills in the question's roles. Its `now` must be the system's time. */
  find(question: AccessRequest): Answer | undefined {
    const cached = this.cachedUser(question.userId, question.organizationId, question.now);
    if (cached === undefined) return undefined;
    question.roles = cached.roles;
    return this.answer(cached, question.action, question.type, question.now);
  }

  cachedUser(userId: string | null, organizationId: string | null, now: number): CachedUser | undefined {
    // Once a millisecond, and not from a timer: a busy event loop must not delay a revoke.
    if (now !== this.syncedAt) this.tick(now);
    let cached = this.users.get(userId);
    if (organizationId !== null) cached = cached?.inOrganizations?.get(organizationId);
    return cached !== undefined && now < cached.until ? cached : undefined;
  }

  answer({ profile }: CachedUser, action: string, type: string, now: number): Answer | undefined {
    const answer = this.answers.get(action)?.get(type)?.[profile];
    return answer !== undefined && now < answer.until ? answer : undefined;
  }

  /** Forgets what the addon has invalidated since the last call. */
  sync(): void {
    const drained = this.engine.drain();
    if (drained === null) return;
    const { everything, users } = JSON.parse(drained) as Forget;
    if (everything) this.clear();
    for (const user of users) this.users.delete(user);
  }

  /** To be called in the same turn as the addon gave `resolved`. */
  remember(question: AccessRequest, resolved: Resolved): Answer {
    if (this.weight > CAPACITY) this.clear();
    if (resolved.userUntil <= question.now) return answerOnce(question, resolved);
    const cached = this.cachedUserOf(question);
    const weight = WEIGHT.profile + ((resolved.profile.length + resolved.roleNames.length) >> 5);
    const profile = this.entry(this.profiles, resolved.profile, weight, () => ({
      number: this.profiles.size,
      roles: rolesOf(resolved),
    }));
    cached.profile = profile.number;
    cached.roles = question.roles = profile.roles;
    cached.until = resolved.userUntil;

    const byType = this.entry(this.answers, question.action, WEIGHT.name, () => new Map<string, Row>());
    const row = this.entry(byType, question.type, WEIGHT.name + (question.type.length >> 5), (): Row => []);
    const answer = this.sharedAnswer(resolved);
    this.weight += 1 + (Math.min(Math.max(profile.number - row.length, 0), LONGEST_GAP) >> 3);
    row[profile.number] = answer;
    return answer;
  }

  private tick(now: number): void {
    // With the clock set back, everything would seem to last longer than it does.
    if (now < this.syncedAt) this.clear();
    this.syncedAt = now;
    this.sync();
  }

  private clear(): void {
    for (const map of [this.users, this.answers, this.profiles, this.shared]) map.clear();
    this.weight = 0;
  }

  /** Users weigh nothing here: the addon's size limit applies to them, and it reports its evictions. */
  private cachedUserOf({ userId, organizationId }: AccessRequest): CachedUser {
    const create = (): CachedUser => ({ profile: -1, roles: NO_ROLES, until: 0, inOrganizations: null });
    const global = this.entry(this.users, userId, 0, create);
    if (organizationId === null) return global;
    return this.entry((global.inOrganizations ??= new Map()), organizationId, WEIGHT.name, create);
  }

  private sharedAnswer(resolved: Resolved): Answer {
    const key = resolved.rules ? `=${resolved.signature}` : String(resolved.reasons);
    const known = this.shared.get(key);
    if (known && isCurrent(known, resolved)) return known;
    const answer = answerOf(resolved);
    this.shared.set(key, answer);
    this.weight += answer.compiled ? WEIGHT.compiled + ((key.length + answer.compiled.size) >> 3) : 1;
    return answer;
  }

  private entry<K, V>(map: Map<K, V>, key: K, weight: number, create: () => V): V {
    let value = map.get(key);
    if (value === undefined) {
      map.set(key, (value = create()));
      this.weight += weight;
    }
    return value;
  }
}

const rolesOf = ({ roleNames }: Resolved): readonly string[] => JSON.parse(roleNames) as string[];

function answerOf({ reasons, rules, answerUntil }: Resolved): Answer {
  return { reasons, compiled: rules ? new CompiledRules(rules) : null, until: answerUntil };
}

/** An answer that is not remembered. Fills in the question's roles. */
export function answerOnce(question: AccessRequest, resolved: Resolved): Answer {
  question.roles = rolesOf(resolved);
  return answerOf(resolved);
}

/** Whether the answer rests on the same load of the policies. */
function isCurrent(answer: Answer, { answerUntil }: Resolved): boolean {
  return answer.until <= answerUntil && answerUntil - answer.until <= CLOCK_JITTER;
}
