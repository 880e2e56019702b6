import { isDate } from 'node:util/types';
import type { AuditEntry } from '../../common/types/events.js';

const COLUMNS = [
  'id',
  'at',
  'event',
  'action',
  'actorId',
  'userId',
  'organizationId',
  'resource',
  'resourceId',
  'allowed',
  'reason',
  'decidedBy',
  'enforced',
  'before',
  'after',
  'attributes',
] as const satisfies (keyof AuditEntry)[];

export const CSV_HEADER = `${COLUMNS.join(',')}\r\n`;

function cell(value: unknown): string {
  if (value == null) return '';
  const text =
    typeof value === 'string' ? value : isDate(value) ? value.toISOString() : JSON.stringify(value);
  // A spreadsheet would run these as a formula; the apostrophe makes them text. Doubling one keeps it reversible.
  const inert = /^(['\t\r\n]|\s*[=+\-@＝＋－＠])/.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

export function csvLine(entry: AuditEntry): string {
  return `${COLUMNS.map((column) => cell(entry[column])).join(',')}\r\n`;
}
