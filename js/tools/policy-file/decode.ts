import fs from 'node:fs';
import { ValidationError } from '../../common/errors.js';
import { Source } from './faults.js';
import { LIMITS } from './limits.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

/** Stops one chunk past the size limit, since a pipe has no size to ask for. */
export function readBytes(file: string): Uint8Array {
  const chunks: Buffer[] = [];
  let descriptor: number | undefined;
  try {
    descriptor = fs.openSync(file, 'r');
    const chunk = Buffer.allocUnsafe(1 << 20);
    for (let size = 0; size <= LIMITS.bytes;) {
      const length = fs.readSync(descriptor, chunk);
      if (length === 0) break;
      chunks.push(Buffer.from(chunk.subarray(0, length)));
      size += length;
    }
    return Buffer.concat(chunks);
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException;
    throw new ValidationError(`Cannot read ${file}: ${CAUSES[code] ?? message}.`, [], { cause });
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

/** As YAML 1.2 does: by the byte-order mark, else by the zero bytes around the first character. */
function encodingOf([a, b, c, d]: Uint8Array): string {
  if (a === 0 && b === 0) return 'UTF-32';
  if ((a === 0xff && b === 0xfe) || b === 0) return c === 0 && d === 0 ? 'UTF-32' : 'UTF-16LE';
  if ((a === 0xfe && b === 0xff) || a === 0) return 'UTF-16BE';
  return 'UTF-8';
}

/** Line ends become LF. Byte-order marks go, also those that joining files leaves at the start of a line. */
const tidy = (text: string): string =>
  text
    .replace(/\r\r?\n|\r/g, '\n')
    .replace(/^\ufeff+/gm, '')
    // oxlint-disable-next-line no-control-regex -- the end-of-file mark that `copy` appends on Windows
    .replace(/\x1a$/, '');

/** The text of a file. A code page is never guessed: the same bytes are other names in another one. */
export function decode(content: Uint8Array | string, file: string): Source {
  const whole = new Source(file, '');
  if (Buffer.byteLength(content) > LIMITS.bytes) {
    whole.abort(0, `The file is larger than the limit of ${LIMITS.bytes / 2 ** 20} MiB.`);
  }
  if (typeof content === 'string') return new Source(file, tidy(content));

  const encoding = encodingOf(content);
  if (encoding === 'UTF-32') whole.abort(0, 'The file is UTF-32, or not text. Save it as UTF-8.');
  try {
    return new Source(file, tidy(new TextDecoder(encoding, { fatal: true }).decode(content)));
  } catch {
    const damaged = new Source(file, tidy(new TextDecoder(encoding).decode(content)));
    return damaged.abort(
      Math.max(damaged.text.indexOf('\ufffd'), 0),
      `This is not ${encoding} text. The file may be in a code page such as Windows-1252: save it as UTF-8.`,
    );
  }
}
