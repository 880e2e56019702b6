// The wire format of facts, which src/condition/facts.rs reads in place. A slot is four words, and is named by its first.
import { LimitError } from '../../common/errors.js';
import { FACT_BYTES } from '../../common/limits.js';
import { Slot, Tag } from '../../common/wire.js';

const SLOT_BYTES = 4 * Slot.Words;
const LASTING_SIZE = 64 * 1024;
/** Up to this length, copying by hand beats a call into the runtime. */
const SHORT_TEXT = 48;

export class Slots {
  /** Holds every request of ordinary size. A larger one gets a buffer of its own. */
  readonly lasting = Buffer.allocUnsafeSlow(LASTING_SIZE);
  buffer = this.lasting;
  private words = new Uint32Array(this.buffer.buffer);
  private floats = new Float64Array(this.buffer.buffer);
  /** In bytes. */
  private end = 0;
  private textBytes = 0;

  /** Slot zero holds the flags and the fields. Gives the first of the slots for the request's `members`. */
  begin(flags: number, fields: string | undefined, members: number): number {
    if (this.buffer !== this.lasting) this.use(this.lasting);
    this.end = SLOT_BYTES * (1 + members);
    this.textBytes = 0;
    if (fields === undefined) this.words[2] = 0;
    else this.text(0, Tag.Text, fields);
    this.words[0] = flags;
    return Slot.Words;
  }

  tag(slot: number, tag: Tag): void {
    this.words[slot] = tag;
  }

  number(slot: number, tag: Tag.Number | Tag.Date, value: number): void {
    this.words[slot] = tag;
    this.floats[(slot >> 1) + 1] = value;
  }

  /** Makes `slot` an object whose members are in slots that `begin` has set aside. */
  link(slot: number, first: number): void {
    const { words } = this;
    words[slot] = Tag.Object;
    words[slot + 1] = first << 2;
    words[slot + 2] = 0;
  }

  /** Gives the first of `count` new slots, to which `slot` then leads. */
  container(slot: number, tag: Tag, count: number, identity: number, length: number): number {
    const start = (this.end + SLOT_BYTES - 1) & -SLOT_BYTES;
    this.end = start + SLOT_BYTES * count;
    if (this.end > this.buffer.length) this.grow(this.end);
    const { words } = this;
    words[slot] = tag;
    words[slot + 1] = start;
    words[slot + 2] = identity;
    words[slot + 3] = length;
    return start >> 2;
  }

  /** False, with nothing usable written, if the text holds a lone surrogate. */
  text(slot: number, tag: Tag, text: string): boolean {
    const { length } = text;
    const start = this.end;
    let size = 0;
    if (length <= SHORT_TEXT) {
      if (start + length > this.buffer.length) this.grow(start + length);
      const { buffer } = this;
      for (let code; size < length && (code = text.charCodeAt(size)) < 0x80; size++)
        buffer[start + size] = code;
    }
    if (size < length) {
      if (!text.isWellFormed()) return false;
      size = Buffer.byteLength(text);
      if ((this.textBytes += size) > FACT_BYTES) throw tooLarge();
      if (start + size > this.buffer.length) this.grow(start + size);
      this.buffer.write(text, start);
    }
    const { words } = this;
    words[slot] = tag;
    words[slot + 1] = start;
    words[slot + 2] = size;
    this.end = start + size;
    return true;
  }

  private grow(needed: number): void {
    // The smallest value takes a whole slot.
    if (needed > SLOT_BYTES * FACT_BYTES) throw tooLarge();
    const larger = Buffer.allocUnsafeSlow(2 * SLOT_BYTES * Math.ceil(needed / SLOT_BYTES));
    this.buffer.copy(larger);
    this.use(larger);
  }

  private use(buffer: Buffer<ArrayBuffer>): void {
    this.buffer = buffer;
    this.words = new Uint32Array(buffer.buffer);
    this.floats = new Float64Array(buffer.buffer);
  }
}

const tooLarge = (): LimitError =>
  new LimitError(`The attributes that this check reads are larger than the limit of ${FACT_BYTES} bytes.`);
