// All output passes through here, so that no stored text can drive the terminal or forge a line.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ValidationError } from '../../common/errors.js';
import { grouped } from '../policy-file/limits.js';
import { printable, printableLines } from '../policy-file/printable.js';

export function print(lines: Iterable<string>, stream: NodeJS.WriteStream = process.stdout): void {
  stream.write(Array.from(lines, (line) => `${printable(line)}\n`).join(''));
}

export const note = (line: string): void => print([line], process.stderr);

export function printJson(value: unknown): void {
  process.stdout.write(`${printableLines(JSON.stringify(value, null, 2))}\n`);
}

type Chunks = Iterable<string> | AsyncIterable<string>;

export async function printChunks(chunks: Chunks): Promise<void> {
  for await (const chunk of chunks) {
    const failure = await new Promise((resolve) => process.stdout.write(printableLines(chunk), resolve));
    if (failure) return;
  }
}

/** Replaces `file` only once all of its new text is written. */
export async function writeFile(file: string, chunks: Chunks): Promise<void> {
  const existing = fs.statSync(file, { throwIfNoEntry: false });
  if (existing && !existing.isFile())
    throw new ValidationError(`Cannot write ${file}: it is not a regular file.`);
  const target = existing ? fs.realpathSync(file) : file;
  const draft = `${target}.${randomUUID()}.tmp`;
  try {
    const descriptor = fs.openSync(draft, 'wx', existing?.mode);
    await pipeline(Readable.from(chunks), fs.createWriteStream(draft, { fd: descriptor }));
    fs.renameSync(draft, target);
  } catch (cause) {
    fs.rmSync(draft, { force: true });
    throw fileError(file, cause);
  }
}

/** Words a failure of the file system; any other error is returned as it is. */
export function fileError(file: string, cause: unknown): unknown {
  const { syscall, code, message } = cause as NodeJS.ErrnoException;
  if (!syscall) return cause;
  const why = code === 'ENOENT' ? 'its folder does not exist' : message.split(',')[0];
  return new ValidationError(`Cannot write ${file}: ${why}.`, [], { cause });
}

/** Rows as lines, in aligned columns. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells)
    row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export function count(amount: number, one: string, many = `${one}s`): string {
  return `${grouped(amount)} ${amount === 1 ? one : many}`;
}

/** Shows work of at least `minimum` units on standard error: in place on a terminal, else a line each tenth. */
export function progress(label: string, minimum: number): (done: number, total: number) => void {
  const { isTTY } = process.stderr;
  const step = isTTY ? 1 : 10;
  let shown = -1;
  return (done, total) => {
    const percent = Math.floor((done / total) * (100 / step)) * step;
    if (total < minimum || percent <= shown) return;
    shown = percent;
    const line = `${printable(label)}: ${percent}%`;
    process.stderr.write(isTTY ? `\r${line}${percent === 100 ? '\n' : ''}` : `${line}\n`);
  };
}
