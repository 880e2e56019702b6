// The addon's rules for one action on one resource type, when they need facts or are asked for more than yes or no.
import type { Rule } from '../../common/types/checks.js';
import type { Rules } from '../addon.js';
import { LASTING_BUFFER } from '../checks/facts.js';
import { compileReader, type RootReader } from '../checks/reader.js';
import type { Undecided, Verdict } from '../checks/verdict.js';

export class CompiledRules {
  readonly reader: RootReader;
  /** A measure of the reader's memory. */
  readonly size: number;
  private descriptions: Map<number, Rule> | undefined;
  private boundTo: Uint8Array | undefined;
  private bound: (() => number) | undefined;

  constructor(readonly native: Rules) {
    const shape = native.shape();
    this.reader = compileReader(shape);
    this.size = shape.length;
  }

  /** The one way that a decision takes into the addon. */
  decide(facts: Uint8Array): Verdict | Undecided {
    if (facts === this.boundTo) return (this.bound as () => number)();
    const bound = this.native.bind(facts);
    // Any other buffer serves one request, and must not be kept alive.
    if (facts === LASTING_BUFFER) [this.bound, this.boundTo] = [bound, facts];
    return bound();
  }

  /** Shared between callers, so frozen. */
  describe(position: number): Rule | null {
    if (position < 0) return null;
    let rule = (this.descriptions ??= new Map<number, Rule>()).get(position);
    if (rule === undefined) {
      rule = JSON.parse(this.native.describe(position), (_, value: unknown) => Object.freeze(value)) as Rule;
      this.descriptions.set(position, rule);
    }
    return rule;
  }
}
