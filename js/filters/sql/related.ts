// Places the SQL that the addon wrote for a relation with too many records to list.
import { UntranslatableError } from '../../common/errors.js';
import { isText } from '../../common/input.js';
import type { RelatedSql } from '../../common/types/plan.js';
import type { Column, Dialect } from './dialect.js';
import { type Condition, param } from './fragment.js';
import { mysql } from './mysql.js';
import { postgres } from './postgres.js';
import { sqlite } from './sqlite.js';

const DIALECTS = { postgres, mysql, sqlite };

export function relatedSql(
  rule: string,
  { dialect, parts }: RelatedSql,
  id: Column | null,
  target: Dialect,
): Condition {
  if (DIALECTS[dialect] !== target) {
    throw new UntranslatableError(
      rule,
      `the user reaches more records than maxIds, so the list must be in Gatewright's ${dialect} database`,
    );
  }
  if (id === null) return false;
  if (id.opaque) throw new UntranslatableError(rule, id.opaque);
  return [
    '(',
    ...parts.flatMap((part) => (isText(part) ? part : part === null ? id.sql : param(part.value))),
    ')',
  ];
}
