// What a scalar means depends on its field. Where YAML and a person could read it differently, it is refused.
import { isDate } from 'node:util/types';
import { parseInstant } from './instant.js';
import { quoted } from './printable.js';
import { isBlank, isNull, type Cursor, type Shape } from './shapes.js';
import type { ScalarNode } from './tree.js';

const INTEGER = /^(?:0|-?[1-9]\d*)$/;
const DECIMAL = /^[-+]?(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?$/;
/** Whatever YAML 1.1 or 1.2 takes for a number. */
const NUMERIC =
  /^[-+]?(?:(?:\d[\d_]*(?:\.[\d_]*)?|\.\d+)(?:[eE][-+]?\d+)?|0x[\da-fA-F]+|0o[0-7]+|0b[01]+|\.(?:inf|nan|Inf|NaN|INF|NAN))$/;
/** `1,000`, `1.000,5`, `1 000` and `0,5`. */
const SEPARATED = /^[-+]?(?:\d{1,3}(?:[,'\s]\d{3})+(?:[.,]\d+)?|\d[\d.]*,\d+)$/;
const TRUE_OR_FALSE = /^(?:true|false)$/i;

/** Slips of typing and pasting that leave valid YAML with another meaning. */
function slip({ text, bare, wrapped }: ScalarNode): string | undefined {
  if (!bare) return undefined;
  if (wrapped)
    return `${quoted(text)} runs over several lines. Is a "-" or a comma missing? If not, put it in quotes.`;
  if (/^[‘’“”„«»]/.test(text))
    return `${quoted(text)} has curly quotes, which YAML keeps as text. Use straight ones.`;
  if (/^[\s\p{Cf}]|[\s\p{Cf}]$/u.test(text)) {
    return `${quoted(text)} starts or ends with an invisible character. Remove it, or put the value in quotes.`;
  }
  return undefined;
}

const tooLong = (text: string): string =>
  `${text.slice(0, 80)} is too long for a number, which would lose digits. Put it in quotes.`;

/** Free text, such as a description. */
export const prose: Shape<string> = (node, at) =>
  node.kind === 'scalar' && !isNull(node) ? node.text : at.expected(node, 'text');

/** A name or an id. A plain integer means its digits. */
export const name: Shape<string> = (node, at) => {
  if (node.kind !== 'scalar' || isNull(node)) return at.expected(node, 'text');
  const { text, bare } = node;
  if (bare && INTEGER.test(text))
    return Number.isSafeInteger(Number(text)) ? text : at.fault(node, tooLong(text));
  if (bare && (NUMERIC.test(text) || TRUE_OR_FALSE.test(text))) {
    const type = NUMERIC.test(text) ? 'number' : 'boolean';
    return at.fault(node, `Put ${quoted(text)} in quotes: without them it is a ${type}, not this text.`);
  }
  const fault = slip(node);
  return fault ? at.fault(node, fault) : text;
};

/** An id that a condition may compare, so a plain integer stays a number. */
export const typedId: Shape<string | number> = (node, at) => {
  const text = name(node, at);
  return text !== undefined && node.kind === 'scalar' && node.bare && INTEGER.test(text)
    ? Number(text)
    : text;
};

const FLAGS = new Map(
  Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }),
);

export const flag: Shape<boolean> = (node, at) =>
  (node.kind === 'scalar' ? FLAGS.get(node.text.toLowerCase()) : undefined) ??
  at.expected(node, 'true or false');

export const integer: Shape<number> = (node, at) =>
  node.kind === 'scalar' && /^[-+]?(?:0|[1-9]\d{0,14})(?:\.00?)?$/.test(node.text)
    ? Number(node.text)
    : at.expected(node, 'a whole number in plain digits');

/** One of a few words, in any case. */
export const oneOf =
  <const T extends string>(words: readonly T[]): Shape<T> =>
  (node, at) =>
    words.find((word) => node.kind === 'scalar' && node.text.trim().toLowerCase() === word) ??
    at.expected(node, `one of ${words.join(', ')}`);

/** A moment, as ISO 8601 text in UTC. */
export const instant: Shape<string> = (node, at) => {
  if (node.kind !== 'scalar' || isNull(node)) return at.expected(node, 'a date');
  const read = parseInstant(node.text);
  return isDate(read) ? read.toISOString() : at.fault(node, read.fault);
};

function bareValue(node: ScalarNode, at: Cursor): unknown {
  const { text } = node;
  if (isBlank(node))
    return at.fault(node, `${at.label} has no value. Write one: null, "" and [] differ here.`);
  if (isNull(node)) return null;
  if (TRUE_OR_FALSE.test(text)) return text.toLowerCase() === 'true';
  if (FLAGS.has(text.toLowerCase())) {
    return at.fault(
      node,
      `${quoted(text)} may be a boolean or text. Write true or false, or put it in quotes.`,
    );
  }
  if (DECIMAL.test(text)) {
    const number = Number(text);
    const digits = text.replace(/^\+/, '');
    const exact = INTEGER.test(digits) ? String(number) === digits : Number.isFinite(number);
    return exact ? number : at.fault(node, tooLong(text));
  }
  if (NUMERIC.test(text) || SEPARATED.test(text)) {
    return at.fault(node, `${quoted(text)} is ambiguous. Write a number as 1234.5, or put text in quotes.`);
  }
  const fault = slip(node);
  return fault ? at.fault(node, fault) : text;
}

/** Any JSON value, such as a condition. */
export const json: Shape<unknown> = (node, at) => {
  if (node.kind === 'scalar') return node.bare ? bareValue(node, at) : node.text;
  if (node.kind === 'list') return node.items.map((item, index) => json(item, at.into(index)));
  return Object.fromEntries([...node.entries].map(([key, { value }]) => [key, json(value, at.into(key))]));
};

export const jsonObject: Shape<Record<string, unknown>> = (node, at) =>
  node.kind === 'map' ? (json(node, at) as Record<string, unknown>) : at.expected(node, 'a mapping');
