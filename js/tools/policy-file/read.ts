import type { ValidationIssue } from '../../common/errors.js';
import { readForm, type FormName } from '../../core/documents.js';
import { decode } from './decode.js';
import { PolicyFileError, type FileFault, type Path, type Place } from './faults.js';
import type { Progress } from './syntax.js';
import { flatten, offsetOf, readTree } from './tree.js';

/** A file as far as it could be read. With faults, `value` has holes and is fit only for finding more faults. */
export interface Reading<T> {
  value: T;
  faults: readonly FileFault[];
  locate(path: Path): Place;
  /** The reader's faults together with `issues`, less those that only follow from the former. */
  errorWith(issues: readonly ValidationIssue[]): PolicyFileError;
}

const prefixes = (path: Path): string[] => path.map((_, index) => JSON.stringify(path.slice(0, index + 1)));

function independentOf(faults: readonly FileFault[]): (issue: ValidationIssue) => boolean {
  const faulty = new Set(faults.map(({ path }) => JSON.stringify(path)));
  const around = new Set(faults.flatMap(({ path }) => prefixes(path)));
  return ({ path }) =>
    !around.has(JSON.stringify(path)) && !prefixes(path).some((prefix) => faulty.has(prefix));
}

export function readAs<T>(
  form: FormName,
  content: Uint8Array | string,
  file: string,
  onProgress?: Progress,
): Reading<T> {
  const source = decode(content, file);
  const tree = readTree(source, onProgress);
  const { tokens, offsets } = flatten(tree);
  const { value, faults: ofForm } = readForm<T>(form, tokens);
  for (const { token, message, path } of ofForm) source.report(offsets[token] ?? 0, message, path);
  const { faults } = source;
  if (value === undefined) throw new PolicyFileError(faults);

  const locate = (path: Path): Place => source.place(offsetOf(tree, path));
  const errorWith = (issues: readonly ValidationIssue[]): PolicyFileError => {
    const placed = issues.filter(independentOf(faults)).map((issue) => ({ ...locate(issue.path), ...issue }));
    return new PolicyFileError([...faults, ...placed]);
  };
  return { value, faults, locate, errorWith };
}

/** Throws a `PolicyFileError` unless the whole file reads. */
export function readSound<T>(form: FormName, content: Uint8Array | string, file: string): Reading<T> {
  const reading = readAs<T>(form, content, file);
  if (reading.faults.length > 0) throw reading.errorWith([]);
  return reading;
}
