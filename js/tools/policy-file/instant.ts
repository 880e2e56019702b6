// Dates as people write them. `Date.parse` will not do: it guesses the order of day and month, and the zone.
import { quoted } from './printable.js';

type Day = readonly [year: number, month: number, day: number];

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
const TIME = /(?:t|,? |,? at )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])m)? ?(.*)$/;
const ZONE = /^(?:z|utc|gmt|(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?)$/;
/** Smaller numbers are before 1974 as milliseconds, so they may well be seconds. */
const FIRST_MILLISECONDS = 1e11;

const NOT_A_DATE = 'is not a date. Write it as 2030-12-31, or as 2030-12-31T18:00:00Z.';

const monthNamed = (word: string): number => MONTHS.findIndex((month) => month.startsWith(word)) + 1;

function readDay(text: string): Day | string {
  const compact = /^(\d{4})(\d\d)(\d\d)$/.exec(text);
  const parts = compact?.slice(1) ?? text.replace(/(?<=\d)(?:st|nd|rd|th)\b/, '').split(/[-/., ]+/);
  const named = parts.findIndex((part) => /^[a-z]{3,}$/.test(part));
  const [a = 0, b = 0, c = 0] = parts.map((part, index) =>
    index === named ? monthNamed(part) : Number(part),
  );
  const layout = parts.map((part, index) =>
    index === named ? 'M' : part.replace(/^\d{4}$/, 'Y').replace(/^\d\d?$/, 'n'),
  );

  switch (layout.join(' ')) {
    case 'Y n n':
    case 'Y M n':
      return [a, b, c];
    case 'n M Y':
      return [c, b, a];
    case 'M n Y':
      return [c, a, b];
    case 'n n Y':
      if (a > 12 || a === b) return [c, b, a];
      return b > 12 ? [c, a, b] : 'may have the day or the month first. Write it as year-month-day.';
    case 'n n n':
    case 'n M n':
    case 'M n n':
      return 'has no four-digit year. Write it as 2030-12-31.';
    default:
      return NOT_A_DATE;
  }
}

/** Milliseconds from midnight UTC. */
function readTime([, hours, minutes, seconds = '0', fraction = '', half, zone = '']: RegExpExecArray):
  number | string {
  if (zone === '') return 'has no time zone. Add Z for UTC, or an offset such as +02:00.';
  const [known, sign, zoneHours = '0', zoneMinutes = '0'] = ZONE.exec(zone) ?? [];
  if (!known || Number(zoneHours) > 23)
    return 'has an unclear time zone. Write Z, or an offset such as +02:00.';
  if (Number(hours) > (half ? 12 : 23) || Number(minutes) > 59 || Number(seconds) > 59)
    return 'is not a time of day.';

  const hour = half ? (Number(hours) % 12) + (half === 'p' ? 12 : 0) : Number(hours);
  const offset = (sign === '-' ? -1 : 1) * (Number(zoneHours) * 60 + Number(zoneMinutes));
  const milliseconds = Number(fraction.padEnd(3, '0').slice(0, 3));
  return ((hour * 60 + Number(minutes) - offset) * 60 + Number(seconds)) * 1000 + milliseconds;
}

function read(written: string): Date | string {
  if (written.length > 100) return NOT_A_DATE;
  // What `export` writes, which covers years of any length.
  const canonical = new Date(written);
  if (canonical.toJSON() === written) return canonical;

  const text = written
    .trim()
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .replace(WEEKDAY, '')
    .replace(/^(\d{8})t(\d\d)(\d\d)(\d\d)/, '$1t$2:$3:$4');
  if (/^\d{9,15}$/.test(text)) {
    if (Number(text) >= FIRST_MILLISECONDS && text.length <= 13) return new Date(Number(text));
    return 'may count seconds, milliseconds or neither. Write it as 2030-12-31T18:00:00Z.';
  }

  const clock = TIME.exec(text);
  const day = readDay(text.slice(0, clock?.index));
  if (typeof day === 'string') return day;
  const midnight = new Date(Date.UTC(day[0], day[1] - 1, day[2]));
  const found = [midnight.getUTCFullYear(), midnight.getUTCMonth() + 1, midnight.getUTCDate()];
  if (found.join() !== day.join()) return 'is not a day of the calendar.';
  const time = clock ? readTime(clock) : 0;
  return typeof time === 'string' ? time : new Date(midnight.getTime() + time);
}

/** A day alone is its start in UTC. A time needs a zone. */
export function parseInstant(text: string): Date | { fault: string } {
  const result = read(text);
  return typeof result === 'string' ? { fault: `${quoted(text)} ${result}` } : result;
}
