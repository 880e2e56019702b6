// What users have in common, kept once and for as long as a remembered user needs it.
import type { Resolved, Terms } from '../addon.js';
import { AnswerTable, type Cell } from './answer-table.js';
import { CompiledRules } from './compiled-rules.js';

/** Beyond this many empty places in a list, V8 stops storing them. */
const LONGEST_GAP = 1024;
const RULES_BYTES = 2_000;

/** What is known of one action on one resource type. Without `compiled`, only the cell. */
export interface Answer {
  readonly cell: Cell;
  readonly compiled: CompiledRules | null;
  /** Set when both lack the policies. Such an answer is never remembered. */
  readonly policyFailure?: Resolved['policyFailure'];
}

interface Shared {
  readonly key: string;
  holders: number;
}

interface SharedAnswer extends Answer, Shared {
  readonly bytes: number;
}

/** One set of roles in one organization. */
export interface Profile extends Shared {
  /** False once something that it rests on has been invalidated. */
  isCurrent: boolean;
  readonly organizationId: string | null;
  readonly roles: readonly string[];
  readonly dependencies: readonly number[];
  readonly table: AnswerTable;
  /** By column, where the table's cell was not enough. */
  answers: (SharedAnswer | undefined)[] | null;
  bytes: number;
}

export const rolesOf = ({ roleNames }: Resolved): readonly string[] => JSON.parse(roleNames) as string[];

/** True if that was the last holder. */
function letGo<T extends Shared>(all: Map<string, T>, item: T): boolean {
  if (--item.holders > 0) return false;
  if (all.get(item.key) === item) all.delete(item.key);
  return true;
}

export class Profiles {
  /** An estimate for the cells and rules, which grow with the questions and not with the users. */
  bytes = 0;
  private readonly profiles = new Map<string, Profile>();
  private readonly tables = new Map<string, AnswerTable>();
  private readonly answers = new Map<string, SharedAnswer>();
  private readonly dependents = new Map<number, Set<Profile>>();

  /** The caller must `release` it. A table that has ended by `now` is not used again. */
  hold(resolved: Resolved, terms: Terms, organizationId: string | null, now: number): Profile {
    let profile = this.profiles.get(terms.profile);
    if (!profile?.isCurrent || profile.table.until <= now) {
      let table = this.tables.get(terms.table);
      if (table === undefined || table.until <= now)
        this.tables.set(terms.table, (table = new AnswerTable(terms.table)));
      table.holders++;
      profile = {
        key: terms.profile,
        holders: 0,
        isCurrent: true,
        organizationId,
        roles: rolesOf(resolved),
        dependencies: terms.dependencies,
        table,
        answers: null,
        bytes: 0,
      };
      this.profiles.set(profile.key, profile);
      for (const dependency of profile.dependencies)
        this.dependents.set(dependency, (this.dependents.get(dependency) ?? new Set<Profile>()).add(profile));
    }
    profile.holders++;
    return profile;
  }

  release(profile: Profile): void {
    if (!letGo(this.profiles, profile)) return;
    this.bytes -= profile.bytes;
    if (letGo(this.tables, profile.table)) this.bytes -= profile.table.bytes;
    profile.answers?.forEach((answer) => {
      if (answer && letGo(this.answers, answer)) this.bytes -= answer.bytes;
    });
    for (const dependency of profile.dependencies) {
      const dependents = this.dependents.get(dependency);
      if (dependents?.delete(profile) && dependents.size === 0) this.dependents.delete(dependency);
    }
  }

  /** Whether any profile rested on it. They are only marked, so that a role with many holders causes no pause. */
  invalidate(dependency: number): boolean {
    for (const profile of this.dependents.get(dependency) ?? []) profile.isCurrent = false;
    return this.dependents.delete(dependency);
  }

  fill(table: AnswerTable, first: number, cells: string): void {
    this.bytes -= table.bytes;
    table.fill(first, cells);
    this.bytes += table.bytes;
  }

  /** Keeps the rules of `resolved`, if it has any. Most profiles get rules that others have too. */
  keepRules(profile: Profile, column: number, { cell, rules }: Resolved, key: string): Answer | undefined {
    const kept = profile.answers?.[column];
    if (kept?.key === key || !rules) return kept;
    if (kept && letGo(this.answers, kept)) this.bytes -= kept.bytes;
    let answer = this.answers.get(key);
    if (answer === undefined) {
      const compiled = new CompiledRules(rules);
      answer = { cell, compiled, key, holders: 0, bytes: RULES_BYTES + 16 * (key.length + compiled.size) };
      this.answers.set(key, answer);
      this.bytes += answer.bytes;
    }
    answer.holders++;
    const answers = (profile.answers ??= []);
    const bytes = 8 * (4 + Math.min(Math.max(column - answers.length, 0), LONGEST_GAP));
    profile.bytes += bytes;
    this.bytes += bytes;
    return (answers[column] = answer);
  }
}
