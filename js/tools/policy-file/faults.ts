import { ValidationError, type ValidationIssue } from '../../common/errors.js';
import { printable } from './printable.js';

export type Path = ValidationIssue['path'];

/** Lines and columns count from 1. */
export interface Place {
  file: string;
  line: number;
  column: number;
}

export type FileFault = Place & ValidationIssue;

export const formatPlace = ({ file, line, column }: Place): string => `${file}:${line}:${column}`;

export const formatFault = (fault: FileFault): string => printable(`${formatPlace(fault)}: ${fault.message}`);

/** Every fault of a file. The message has one `file:line:column: what` line for each. */
export class PolicyFileError extends ValidationError {
  declare readonly issues: readonly FileFault[];

  constructor(faults: readonly FileFault[]) {
    // An alias brings the same fault up once for each use.
    const distinct = [...new Map(faults.map((fault) => [formatFault(fault), fault])).values()];
    distinct.sort((a, b) => a.line - b.line || a.column - b.column);
    super(distinct.map(formatFault).join('\n'), distinct);
  }
}

/** A file's text, and the faults found in it so far. */
export class Source {
  readonly faults: FileFault[] = [];
  #lineStarts: number[] | undefined;

  constructor(
    readonly file: string,
    readonly text: string,
  ) {}

  place(offset: number): Place {
    const starts = (this.#lineStarts ??= [
      0,
      ...Array.from(this.text.matchAll(/\n/g), (end) => end.index + 1),
    ]);
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((starts[middle] ?? 0) <= offset) low = middle;
      else high = middle - 1;
    }
    return { file: this.file, line: low + 1, column: offset - (starts[low] ?? 0) + 1 };
  }

  report(offset: number, message: string, path: Path = []): void {
    this.faults.push({ ...this.place(offset), path, message });
  }

  /** For a fault after which reading cannot go on. */
  abort(offset: number, message: string): never {
    this.report(offset, message);
    throw new PolicyFileError(this.faults);
  }
}
