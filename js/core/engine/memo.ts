// Remembers what the addon has answered, so that a warm check need not cross into it. It never decides.
//
// Users with the same roles share a profile, and answers are kept for profiles, so a user costs one small entry.
import type { Rule } from '../../types/checks.js';
import type { NativeEngine, Resolved, Rules } from '../addon.js';
import type { Question } from '../checks/question.js';
import { compileReader, type Reader } from '../checks/reader.js';

/** When what is remembered weighs more than this, it is all forgotten. The addon's caches refill it. */
const CAPACITY = 400_000;
/** A plain answer weighs one. */
const WEIGHT = { name: 4, profile: 4, plan: 16 };
/** Expiry times that are this close count as the same, because they come from two clocks. */
const CLOCK_JITTER = 2;

/** Rules that need facts, or that are asked for more than yes or no. */
export class Plan {
  private roles: readonly string[] | undefined;
  private descriptions: Map<number, Rule> | undefined;

  constructor(
    readonly rules: Rules,
    readonly reader: Reader = compileReader(rules.shape()),
  ) {}

  roleNames(): readonly string[] {
    return (this.roles ??= this.rules.roleNames());
  }

  /** Shared between callers, so frozen. */
  describe(position: number): Rule | null {
    if (position < 0) return null;
    let rule = (this.descriptions ??= new Map<number, Rule>()).get(position);
    if (rule === undefined) {
      rule = JSON.parse(this.rules.describe(position), (_, value: unknown) => Object.freeze(value)) as Rule;
      this.descriptions.set(position, rule);
    }
    return rule;
  }
}

export interface Answer {
  /** See `constantVerdict`. */
  readonly reasons: number;
  readonly plan: Plan | null;
  readonly until: number;
}

interface Standing {
  profile: number;
  until: number;
  inOrganizations: Map<string, Standing> | null;
}

interface Forget {
  everything: boolean;
  users: (string | null)[];
}

export class Memo {
  hits = 0;
  private users = new Map<string | null, Standing>();
  /** By action, resource type and profile. */
  private answers = new Map<string, Map<string, Map<number, Answer>>>();
  private profiles = new Map<string, number>();
  private readers = new Map<string, Reader>();
  /** The latest plain answer for each value of `reasons`, which nearly all others can share. */
  private plain = new Map<number, Answer>();
  private weight = 0;
  private syncedAt = 0;

  constructor(private readonly engine: Pick<NativeEngine, 'drain'>) {}

  /** `question.now` must be the system's time. */
  find(question: Question): Answer | undefined {
    const { now, organizationId } = question;
    // Once a millisecond, and not from a timer: a busy event loop must not delay a revoke.
    if (now !== this.syncedAt) this.tick(now);
    let standing = this.users.get(question.userId);
    if (organizationId !== null) standing = standing?.inOrganizations?.get(organizationId);
    if (standing === undefined || now >= standing.until) return undefined;
    const answer = this.answers.get(question.action)?.get(question.type)?.get(standing.profile);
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

  /** An answer for one use. */
  answerOf({ reasons, rules, answerUntil }: Resolved): Answer {
    return {
      reasons,
      plan: rules ? new Plan(rules, this.readerFor(rules.shape())) : null,
      until: answerUntil,
    };
  }

  /** To be called in the same turn as the addon gave `resolved`. */
  remember(question: Question, resolved: Resolved): Answer {
    if (this.weight > CAPACITY) this.clear();
    if (resolved.userUntil <= question.now) return this.answerOf(resolved);
    const standing = this.standingOf(question);
    standing.profile = this.entry(
      this.profiles,
      resolved.profile,
      WEIGHT.profile + (resolved.profile.length >> 5),
      () => this.profiles.size,
    );
    standing.until = resolved.userUntil;

    const byType = this.entry(
      this.answers,
      question.action,
      WEIGHT.name,
      () => new Map<string, Map<number, Answer>>(),
    );
    const byProfile = this.entry(
      byType,
      question.type,
      WEIGHT.name + (question.type.length >> 5),
      () => new Map<number, Answer>(),
    );
    const known = byProfile.get(standing.profile);
    if (known && isCurrent(known, resolved) && (known.plan || !resolved.rules)) return known;
    const answer = resolved.rules ? this.answerOf(resolved) : this.plainAnswer(resolved);
    this.weight += answer.plan ? WEIGHT.plan : 1;
    byProfile.set(standing.profile, answer);
    return answer;
  }

  private tick(now: number): void {
    // With the clock set back, everything would seem to last longer than it does.
    if (now < this.syncedAt) this.clear();
    this.syncedAt = now;
    this.sync();
  }

  private clear(): void {
    for (const map of [this.users, this.answers, this.profiles, this.readers, this.plain]) map.clear();
    this.weight = 0;
  }

  /** Users weigh nothing here: the addon's size limit applies to them, and it reports its evictions. */
  private standingOf({ userId, organizationId }: Question): Standing {
    const create = (): Standing => ({ profile: -1, until: 0, inOrganizations: null });
    const global = this.entry(this.users, userId, 0, create);
    if (organizationId === null) return global;
    return this.entry((global.inOrganizations ??= new Map()), organizationId, WEIGHT.name, create);
  }

  private plainAnswer(resolved: Resolved): Answer {
    const shared = this.plain.get(resolved.reasons);
    if (shared && isCurrent(shared, resolved)) return shared;
    const answer = this.answerOf(resolved);
    this.plain.set(resolved.reasons, answer);
    return answer;
  }

  private readerFor(shape: string): Reader {
    if (this.weight > CAPACITY) this.readers.clear();
    return this.entry(this.readers, shape, shape.length >> 3, () => compileReader(shape));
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

/** Whether the answer rests on the same load of the policies. */
function isCurrent(answer: Answer, { answerUntil }: Resolved): boolean {
  return answer.until <= answerUntil && answerUntil - answer.until <= CLOCK_JITTER;
}
