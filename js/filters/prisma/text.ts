// Prisma cannot name a collation, so text is exact only as far as its filters can be made to be.
import { isUuid, type TextCheck } from '../narrow.js';
import { AS_NUMBER } from './readings.js';
import { and, type Filter, not, or, type Subject } from './where.js';

export interface TextField extends Subject {
  /** Undefined without a model. */
  provider: string | undefined;
  native: string | undefined;
  /** The caller vouches for a collation that compares bytes. */
  binary: boolean;
}

const VOUCH = 'if its collation is binary, list it in "binaryCollation"';

const LIKE_SPECIALS = /[\\%_]/g;

export function textFilter(check: TextCheck, field: TextField, negated: boolean): Filter {
  const { provider, binary, where } = field;
  if (check.is === 'textAsNumber') return field.refuse(AS_NUMBER);
  // A pattern, since '' equals ' ' where the collation pads.
  if (check.is === 'textNotEmpty') return where({ startsWith: '_' });
  if (provider === 'mysql' && !binary) {
    return field.refuse(`is MySQL text, which ignores case unless told otherwise; ${VOUCH}`);
  }
  if (check.is === 'textIn') return equalsAny(check.texts, field, negated);

  if (check.is === 'textOrder') {
    if (!binary) return field.refuse(`would be ordered by its collation; ${VOUCH}`);
    if (provider === 'mysql') return field.refuse('is MySQL text, which is padded with spaces when ordered');
    if (/[\ud800-\uffff]/.test(check.text)) return field.refuse('would not be ordered by UTF-16 code units');
    return where({ [check.operator]: check.text });
  }

  const operator = { start: 'startsWith', end: 'endsWith', anywhere: 'contains' }[check.at];
  if (provider === 'sqlite') {
    if (/[a-z%_]/i.test(check.text))
      return field.refuse("needs SQLite's LIKE, which ignores case and has no escape");
    return where({ [operator]: check.text });
  }
  // Prisma hands the text to LIKE as it is. Only PostgreSQL takes `mode`, so an unknown provider that is not it refuses.
  const pattern = check.text.replace(LIKE_SPECIALS, '\\$&');
  return where({ [operator]: pattern, ...(provider === undefined && { mode: 'default' }) });
}

function equalsAny(texts: string[], field: TextField, negated: boolean): Filter {
  const { provider, native, binary, where } = field;
  // Equality may ignore case (citext) or padding (MySQL), where LIKE does not. `_` stands in for an escape.
  const exactly = (text: string) => {
    const pattern = text.replace(LIKE_SPECIALS, '_');
    const same = where({ equals: text, startsWith: pattern });
    return native === 'Citext' ? same : and(same, not(where({ startsWith: `${pattern}_` })));
  };
  if (provider === 'mysql' || native === 'Citext') return or(...texts.map(exactly));
  if (binary) return where({ in: texts });

  // A schema does not show every collation. One that ignores case also matches the other spelling, and then
  // the row is left out: better none than another owner's.
  if (provider !== undefined) {
    const wanted = new Set(texts);
    const twins = negated ? [] : texts.flatMap(otherSpellings).filter((twin) => !wanted.has(twin));
    return where(twins.length > 0 ? { in: texts, notIn: twins } : { in: texts });
  }
  const guarded = (text: string) => {
    const [twin] = negated ? [] : otherSpellings(text);
    return and(exactly(text), twin === undefined || not(exactly(twin)));
  };
  // A uuid column takes no LIKE.
  const uuids = texts.filter(isUuid);
  return or(uuids.length > 0 && where({ in: uuids }), ...texts.filter((text) => !isUuid(text)).map(guarded));
}

function otherSpellings(text: string): string[] {
  const upper = text.replace(/[a-z]/g, (letter) => letter.toUpperCase());
  const lower = text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  return [upper, lower].filter((twin) => twin !== text);
}
