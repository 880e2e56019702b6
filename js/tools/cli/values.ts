// Attribute values as they are typed on a command line.
import { isObject } from '../../common/input.js';
import { ValidationError } from '../../common/errors.js';
import { PolicyFileError } from '../policy-file/faults.js';
import { quoted } from '../policy-file/printable.js';
import { readSound } from '../policy-file/read.js';

type Attributes = Record<string, unknown>;

export function splitPair(text: string): [key: string, value: string | undefined] {
  const equals = text.indexOf('=');
  return equals < 0 ? [text, undefined] : [text.slice(0, equals), text.slice(equals + 1)];
}

/** JSON where it looks like JSON, else the text itself. The file reader refuses what would lose digits or keys. */
export function parseValue(text: string, flag: string): unknown {
  if (!/^(?:\s*["[{]|(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?)$)/.test(text)) return text;
  try {
    return readSound('json', text, flag).value;
  } catch (cause) {
    if (!(cause instanceof PolicyFileError)) throw cause;
    const why = cause.issues.map(({ message }) => message).join(' ');
    throw new ValidationError(`${flag} ${quoted(text)}: ${why}`, [], { cause });
  }
}

/** As in an app with integer keys, a plain integer is a number. In double quotes it is text. */
export function parseId(text: string, flag: string): string | number {
  if (text.startsWith('"')) return String(parseValue(text, flag));
  return Number.isSafeInteger(Number(text)) && String(Number(text)) === text ? Number(text) : text;
}

function withValue(target: Attributes, [key = '', ...rest]: readonly string[], value: unknown): Attributes {
  const inner = Object.hasOwn(target, key) ? target[key] : undefined;
  return {
    ...target,
    [key]: rest.length === 0 ? value : withValue(isObject(inner) ? inner : {}, rest, value),
  };
}

/** One object from `a.b=value` pairs and JSON objects. Later ones win. */
export function parseAttributes(items: readonly string[] | undefined, flag: string): Attributes | undefined {
  return items?.reduce<Attributes>((attributes, item) => {
    if (item.trimStart().startsWith('{')) return { ...attributes, ...(parseValue(item, flag) as Attributes) };
    const [key, value] = splitPair(item);
    if (key === '' || value === undefined) {
      throw new ValidationError(`${flag} takes key=value or a JSON object, not ${quoted(item)}.`);
    }
    return withValue(attributes, key.split('.'), parseValue(value, flag));
  }, {});
}
