// The wire format of facts, which src/condition/facts.rs reads.
import { LimitError } from '../../common/errors.js';
import { FACT_BYTES } from '../../common/limits.js';

export const enum Tag {
  Absent,
  Null,
  False,
  True,
  Number,
  Date,
  Text,
  Id,
  Object,
  Array,
  Thrown,
}

const INITIAL_SIZE = 4096;
/** Up to this length, copying by hand beats a call into the runtime. */
const SHORT_TEXT = 64;
/** The longest fixed part of a value: a tag and eight bytes. */
const HEADER = 9;

export class Bytes {
  /** Holds every question of ordinary size. A larger one gets a buffer of its own. */
  readonly lasting = Buffer.allocUnsafeSlow(INITIAL_SIZE);
  buffer = this.lasting;
  private view = new DataView(this.buffer.buffer);
  private end = 0;

  /** `leaves` is the number of values that will be marked. */
  begin(flags: number, leaves: number): void {
    if (this.buffer !== this.lasting) this.use(this.lasting);
    this.buffer[0] = flags;
    this.end = 1 + 2 * leaves;
  }

  /** Notes that the value of a leaf starts here. Offsets count from after the flags. */
  mark(leaf: number): void {
    this.view.setUint16(1 + 2 * leaf, this.end - 1, true);
  }

  tag(tag: Tag): void {
    this.reserve(0);
    this.buffer[this.end++] = tag;
  }

  number(tag: Tag.Number | Tag.Date, value: number): void {
    this.tag(tag);
    this.view.setFloat64(this.end, value, true);
    this.end += 8;
  }

  /** Follows a tag, at most twice. */
  count(value: number): void {
    this.view.setUint32(this.end, value, true);
    this.end += 4;
  }

  /** False, with nothing usable written, if the text holds a lone surrogate. */
  text(tag: Tag.Text | Tag.Id | Tag.Thrown, text: string): boolean {
    const { length } = text;
    this.reserve(length);
    const { buffer } = this;
    const start = this.end + 5;
    let size = 0;
    if (length <= SHORT_TEXT) {
      for (let code; size < length && (code = text.charCodeAt(size)) < 0x80; size++)
        buffer[start + size] = code;
    }
    if (size < length) {
      if (!text.isWellFormed()) return false;
      this.reserve(Buffer.byteLength(text));
      size = this.buffer.write(text, start);
    }
    this.buffer[this.end] = tag;
    this.view.setUint32(start - 4, size, true);
    this.end = start + size;
    return true;
  }

  private reserve(size: number): void {
    if (this.end + HEADER + size > this.buffer.length) this.grow(this.end + HEADER + size);
  }

  private grow(needed: number): void {
    if (needed > FACT_BYTES) {
      throw new LimitError(
        `The attributes that this check reads are larger than the limit of ${FACT_BYTES} bytes.`,
      );
    }
    const larger = Buffer.allocUnsafeSlow(Math.min(2 * needed, FACT_BYTES));
    this.buffer.copy(larger);
    this.use(larger);
  }

  private use(buffer: Buffer<ArrayBuffer>): void {
    this.buffer = buffer;
    this.view = new DataView(buffer.buffer);
  }
}
