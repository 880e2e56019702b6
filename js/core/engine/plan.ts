// The addon's rules for one action on one resource type, when they need facts or are asked for more than yes or no.
import type { Rule } from '../../types/checks.js';
import type { Rules } from '../addon.js';
import { compileReader, type Reader } from '../checks/reader.js';
import type { Verdict } from '../checks/verdict.js';

/** Binding pays off only for rules that are asked again and again. */
const CALLS_BEFORE_BINDING = 3;

export class Plan {
  readonly reader: Reader;
  /** A measure of the reader's memory. */
  readonly size: number;
  private descriptions: Map<number, Rule> | undefined;
  private calls = 0;
  private boundTo: Uint8Array | undefined;
  private bound: (() => Verdict) | undefined;

  constructor(readonly rules: Rules) {
    const shape = rules.shape();
    this.reader = compileReader(shape);
    this.size = shape.length;
  }

  /** `lasting` is the buffer that most questions are written to. */
  decide(question: Uint8Array, fields: string | undefined, lasting: Uint8Array): Verdict {
    if (question === this.boundTo && fields === undefined) return (this.bound as () => Verdict)();
    if (++this.calls === CALLS_BEFORE_BINDING) {
      this.bound = this.rules.bind(lasting);
      this.boundTo = lasting;
    }
    return this.rules.decide(question, fields);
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
