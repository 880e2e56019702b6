// The addon's rules for one action on one resource type, when they need facts or are asked for more than yes or no.
import type { Rule } from '../../common/types/checks.js';
import type { Rules } from '../addon.js';
import { LASTING_BUFFER, writeFacts, writeFlatFacts, type Environment } from '../checks/facts.js';
import type { AccessRequest } from '../checks/request.js';
import { compileReader, leavesOf, type Leaf, type Reader } from '../checks/reader.js';
import type { Verdict } from '../checks/verdict.js';

/** Binding pays off only for rules that are asked again and again. */
const CALLS_BEFORE_BINDING = 3;
const MOST_LEAVES = 64;

export class CompiledRules {
  readonly reader: Reader;
  /** A measure of the reader's memory. */
  readonly size: number;
  private descriptions: Map<number, Rule> | undefined;
  private calls = 0;
  private boundTo: Uint8Array | undefined;
  private bound: (() => Verdict) | undefined;
  /** Null once flat facts have not been enough for these rules. */
  private leaves: readonly Leaf[] | null = null;

  constructor(readonly native: Rules) {
    const shape = native.shape();
    this.reader = compileReader(shape);
    this.size = shape.length;
  }

  /** Zero when a rule needs facts beyond `reader`. */
  decide(question: AccessRequest, environment: Environment): Verdict {
    // Another copy of this module, in another bundle, has another buffer.
    const bound = this.boundTo === LASTING_BUFFER && question.fields === undefined ? this.bound : undefined;
    if (bound !== undefined && this.leaves !== null) {
      const verdict = writeFlatFacts(question, this.leaves, environment) ? bound() : 0;
      if (verdict !== 0) return verdict;
      this.leaves = null;
    }
    if (++this.calls === CALLS_BEFORE_BINDING) this.bind();
    const facts = writeFacts(question, this.reader, environment);
    return (facts === LASTING_BUFFER && bound?.()) || this.native.decide(facts, question.fields);
  }

  private bind(): void {
    this.bound = this.native.bind(LASTING_BUFFER);
    this.boundTo = LASTING_BUFFER;
    const leaves = leavesOf(this.reader);
    if (leaves.length <= MOST_LEAVES) this.leaves = leaves;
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
