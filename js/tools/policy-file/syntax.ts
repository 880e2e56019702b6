// Text to YAML's syntax tree. JSON is read as the YAML that it is, so both get the same checks and positions.
import { Composer, CST, isScalar, Lexer, Parser, type ParsedNode, type YAMLError } from 'yaml';
import { PolicyFileError, type Source } from './faults.js';
import { grouped, LIMITS } from './limits.js';
import { quoted } from './printable.js';

export type Progress = (done: number, total: number) => void;

export interface Syntax {
  root: ParsedNode | null;
  isJson: boolean;
  /** Offsets of values that lack their quotes. They are reported, and parsed with `_` as their first character. */
  masked: ReadonlySet<number>;
}

const TOKENS_PER_REPORT = 50_000;
// oxlint-disable-next-line no-control-regex -- YAML forbids these, and its lexer uses some as markers
const CONTROL = /[\x00-\x08\x0b\x0c\x0e-\x1f]/;

const looksLikeJson = ({ file, text }: Source): boolean => /\.jsonc?$/i.test(file) || /^\s*\/[/*]/.test(text);

/** Spaces take their place, so that offsets hold. */
function withoutJsonComments(text: string): string {
  let inString = false;
  const marks = /\\.|["\n]|\/[/*]/g;
  let [result, copied] = ['', 0];
  for (let mark; (mark = marks.exec(text));) {
    const { 0: found, index: start } = mark;
    if (found === '"' || found === '\n') inString = found === '"' && !inString;
    if (inString || !found.startsWith('/')) continue;
    const close = text.indexOf(found === '//' ? '\n' : '*/', start + 2);
    // A block comment without an end is left for the parser to refuse.
    if (close < 0 && found === '/*') break;
    const end = close < 0 ? text.length : close + (found === '/*' ? 2 : 0);
    result +=
      text.slice(copied, start) +
      text.slice(start, end).replace(/[^\n]+/g, (line) => ' '.repeat(line.length));
    copied = marks.lastIndex = end;
  }
  return result + text.slice(copied);
}

/** What YAML makes of a token that its writer meant as text. */
function misreading(lexeme: string, following: string | undefined, anchors: Set<string>): string | undefined {
  switch (CST.tokenType(lexeme)) {
    case 'anchor':
      anchors.add(lexeme.slice(1));
      return undefined;
    case 'alias':
      return anchors.has(lexeme.slice(1)) ? undefined : 'an alias, and no anchor above has that name';
    case 'tag':
      return lexeme === '!!str' ? undefined : 'a tag';
    case 'block-scalar-header':
      return /^>=?:/.test(lexeme + following) ? 'the start of a block of text' : undefined;
    default:
      return undefined;
  }
}

/** The lexer's own signals, which stand for no text. */
const isMarker = (lexeme: string): boolean =>
  lexeme === CST.SCALAR || lexeme === CST.DOCUMENT || lexeme === CST.FLOW_END;

export function isTooLargeToRead(text: string): boolean {
  if (Buffer.byteLength(text) > LIMITS.bytes) return true;
  if (text.length <= LIMITS.tokens) return false;
  let tokens = 0;
  for (const lexeme of new Lexer().lex(text)) if (!isMarker(lexeme)) tokens++;
  return tokens > LIMITS.tokens;
}

/** Enforces the limits before a tree takes memory, and finds the values that lack their quotes. */
function scan(source: Source, text: string): number[] {
  const anchors = new Set<string>();
  const unquoted: number[] = [];
  let [offset, tokens, inScalar] = [0, 0, false];
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme === CST.SCALAR) inScalar = true;
    if (isMarker(lexeme)) continue;
    if (++tokens > LIMITS.tokens) {
      source.abort(offset, `The file passes the limit of ${grouped(LIMITS.tokens)} tokens here.`);
    }
    const readAs = inScalar ? undefined : misreading(lexeme, text[offset + lexeme.length], anchors);
    if (readAs) {
      const word = quoted(text.slice(offset, offset + 100).split(/:?(?:[\s,\]}]|$)/, 1)[0] ?? lexeme);
      source.report(offset, `Put ${word} in quotes: without them YAML reads it as ${readAs}.`);
      unquoted.push(offset);
    }
    inScalar = false;
    offset += lexeme.length;
  }
  return unquoted;
}

function mask(text: string, offsets: readonly number[]): string {
  return [-1, ...offsets].map((after, index) => text.slice(after + 1, offsets[index])).join('_');
}

function* parseTokens(source: Source, text: string, onProgress?: Progress): Generator<CST.Token> {
  const parser = new Parser();
  let tokens = 0;
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // The stack also holds the document and the current scalar.
    if (parser.stack.length > LIMITS.depth + 2) {
      source.abort(parser.offset, `The nesting passes the limit of ${LIMITS.depth} levels here.`);
    }
    if (++tokens % TOKENS_PER_REPORT === 0) onProgress?.(parser.offset, text.length);
  }
  yield* parser.end();
}

function syntaxMessage({ code, message }: YAMLError): string {
  const needsQuotes = code === 'BLOCK_AS_IMPLICIT_KEY' || code === 'BAD_SCALAR_START';
  return `${message.slice(0, 200)}.${needsQuotes ? ' Check the indentation; if this is text, put it in quotes.' : ''}`;
}

/** Causes of broken syntax that are hard to see, and that the parser notices late or words obscurely. */
const HIDDEN_CAUSES: readonly (readonly [RegExp, string])[] = [
  [/^```/gm, 'This is a Markdown code fence. Remove the line.'],
  [/(?:^ *|[:,-])\u00a0/gm, 'This line has a no-break space where a plain space belongs.'],
];
const TAB_INDENT = [
  /^ *\t[ \t]*[^\s#]/gm,
  'YAML does not allow tabs as indentation. Indent with spaces.',
] as const;

/** At most one fault for each line: the others follow from it. */
function reportSyntax(source: Source, errors: readonly YAMLError[], isJson: boolean): void {
  const hidden = [...HIDDEN_CAUSES, ...(isJson ? [] : [TAB_INDENT])].flatMap(([pattern, message]) =>
    Array.from(source.text.matchAll(pattern), ({ index }) => ({ offset: index, message })),
  );
  // The parser blames the lines before such a cause as well, so its errors wait until the cause is gone.
  const parsed = errors.map((error) => ({ offset: error.pos[0], message: syntaxMessage(error) }));
  const lines = new Set<number>();
  for (const { offset, message } of hidden.length > 0 ? hidden : parsed) {
    const { line } = source.place(offset);
    if (!lines.has(line)) source.report(offset, message);
    lines.add(line);
  }
}

/** Throws on broken syntax, after which nothing else in the file can be judged. */
export function parseSyntax(source: Source, onProgress?: Progress): Syntax {
  const control = CONTROL.exec(source.text);
  if (control)
    source.abort(control.index, `The control character ${quoted(control[0])} is not allowed here.`);

  const isJson = looksLikeJson(source);
  const text = isJson ? withoutJsonComments(source.text) : source.text;
  const unquoted = scan(source, text);
  // Types depend on the field, so every scalar stays text here. The library's search for duplicate keys is quadratic.
  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, merge: false });
  const documents = [...composer.compose(parseTokens(source, mask(text, unquoted), onProgress), true)];
  onProgress?.(text.length, text.length);

  const errors = documents.flatMap((document) => document.errors);
  if (errors.length > 0) {
    reportSyntax(source, errors, isJson);
    throw new PolicyFileError(source.faults);
  }

  const [first, second] = documents.filter(
    ({ contents }) => contents !== null && !(isScalar(contents) && contents.source === ''),
  );
  if (second) source.report(second.range[0], 'A second document starts here. A file holds only one.');
  return { root: first?.contents ?? null, isJson, masked: new Set(unquoted) };
}
