// Computed values. Each keeps to the rows for which the database computes what a check does.
import type { Term } from '../../../common/types/typed-plan.js';
import { notAPlan } from '../../plan.js';
import { type Sql, sql } from '../fragment.js';
import { sqlite } from '../sqlite.js';
import type { Draft } from './places.js';
import { isTextType } from './values.js';

type Call = Extract<Term, { is: 'call' }>;

const SIGNS = { add: '+', subtract: '-', multiply: '*' };

/** A check computes with doubles, and fails closed where one would round. */
function fitting(value: Sql, { type }: Term, draft: Draft): Sql {
  if (type !== 'date') draft.guards.push(sql`abs(${value}) < 9007199254740992`);
  if (type === 'decimal' && draft.dialect !== sqlite) draft.guards.push(draft.spelling.fitsFloat(value));
  return value;
}

function arithmetic(call: Call, sign: string, a: Sql, b: Sql, draft: Draft): Sql {
  if (call.type === 'number') return sql`(${a} ${[sign]} ${b})`;
  const result = sql`(${draft.spelling.wide(a)} ${[sign]} ${b})`;
  if (call.type !== 'decimal' || draft.dialect !== sqlite) return fitting(result, call, draft);
  // SQLite computes with doubles. Rounding restores the exact result, as long as that has at most 15 digits.
  const given = sign === '*' ? '3' : '6';
  for (const value of [a, b]) draft.guards.push(sql`round(${value}, ${[given]}) = ${value}`);
  draft.guards.push(sql`max(abs(${a}), abs(${b}), abs(${result})) < 1e9`);
  return sql`round(${result}, 6)`;
}

export function callSql(call: Call, operands: Sql[], draft: Draft): Sql {
  const { spelling } = draft;
  const [[first, second], [a, b = []]] = [call.of, operands];
  if (!first || !a) throw notAPlan();
  const lacks = (range: string) =>
    draft.guards.push(sql`NOT (${spelling.hasLetters(a, 'anywhere', [range])})`);
  switch (call.name) {
    case 'add':
    case 'subtract':
    case 'multiply':
      return arithmetic(call, SIGNS[call.name], a, b, draft);
    case 'divide':
      draft.guards.push(sql`${b} <> 0`);
      return sql`(${spelling.float(a)} / NULLIF(${b}, 0))`;
    case 'remainder':
      draft.guards.push(sql`${b} <> 0`);
      return sql`(${fitting(a, first, draft)} % NULLIF(${fitting(b, second ?? first, draft)}, 0))`;
    case 'quotient':
      return spelling.quotient(a, b);
    case 'float':
      return spelling.float(fitting(a, first, draft));
    case 'unrounded':
      return fitting(a, first, draft);
    case 'abs':
      draft.guards.push(sql`abs(${a}) < 9e18`);
      return sql`abs(${a})`;
    case 'concat': {
      // An integer in JSON is read as a decimal, which MySQL would print with zeros.
      const asText = (part: Sql) => spelling.exact(spelling.quotient(part, sql`1`));
      return spelling.concat(
        operands.map((part, at) => (isTextType(call.of[at]?.type ?? 'string') ? part : asText(part))),
      );
    }
    case 'lower':
    case 'upper':
      lacks('\u0080-\u{10ffff}');
      return spelling.fold(call.name, a);
    case 'units':
      lacks('\u{10000}-\u{10ffff}');
      return spelling.length(a);
    case 'length':
      return spelling.length(a);
    default:
      throw notAPlan();
  }
}
