//! Dates as people write them. Neither the order of day and month nor the zone is ever guessed.

use jiff::civil::Date;
use regex::Captures;

use crate::model::text::{quoted, regex};
use crate::model::time;

/// The end of a sentence about the text.
type Result<T> = std::result::Result<T, &'static str>;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const NOT_A_DATE: &str = "is not a date. Write it as 2030-12-31, or as 2030-12-31T18:00:00Z.";
/// Smaller numbers are before 1974 as milliseconds, so they may well be seconds; greater ones may be microseconds.
const MILLISECONDS: std::ops::Range<i64> = 100_000_000_000..10_000_000_000_000;

/// ISO 8601 text in UTC, or a sentence on what is wrong. A day alone is its start in UTC; a time needs a zone.
pub fn written_instant(written: &str) -> std::result::Result<String, String> {
    if is_canonical(written) {
        return Ok(written.into());
    }
    millis(written).map(time::to_iso).map_err(|why| format!("{} {why}", quoted(written)))
}

/// As JavaScript writes a date, in any year. The calendar repeats every 400 years.
fn is_canonical(text: &str) -> bool {
    let Some((year, rest)) = text.split_at_checked(if text.starts_with(['+', '-']) { 7 } else { 4 }) else {
        return false;
    };
    let Ok(year) = year.parse::<i32>() else { return false };
    let moved = format!("{}{rest}", 2000 + year.rem_euclid(400));
    year.abs() <= 275_760 && time::parse(&moved).is_some_and(|millis| time::to_iso(millis) == moved)
}

fn millis(written: &str) -> Result<i64> {
    if written.len() > 100 {
        return Err(NOT_A_DATE);
    }
    let text = written.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
    let text = regex!(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ").replace(&text, "");
    let text = regex!(r"(?-u)^(\d{8})t(\d\d)(\d\d)(\d\d)").replace(&text, "${1}t$2:$3:$4");
    if (9..=15).contains(&text.len()) && is_digits(&text) {
        let count = text.parse().ok().filter(|count| MILLISECONDS.contains(count));
        return count.ok_or("may count seconds, milliseconds or neither. Write it as 2030-12-31T18:00:00Z.");
    }
    let clock =
        regex!(r"(?-u:(?:t|,? |,? at )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])m)? ?)(.*)$")
            .captures(&text);
    let before_clock = clock.as_ref().and_then(|clock| text.get(..clock.get_match().start()));
    let [year, month, day] = day(before_clock.unwrap_or(&text))?;
    let date = i8::try_from(month).and_then(|month| Ok(Date::new(year, month, i8::try_from(day)?)));
    // A year such as 0030 is a two-digit one that was padded.
    let (Ok(Ok(date)), 100..) = (date, year) else { return Err("is not a day of the calendar.") };
    let midnight = date.duration_since(Date::constant(1970, 1, 1)).as_secs() * 1000;
    Ok(midnight + clock.as_ref().map_or(Ok(0), time_of_day)?)
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The year, the month and the day.
fn day(text: &str) -> Result<[i16; 3]> {
    let text = regex!(r"(?-u)^(\d{4})(\d\d)(\d\d)$").replace(text, "$1-$2-$3");
    let text = regex!(r"(?-u)(\d)(?:st|nd|rd|th)\b").replace(&text, "$1");
    let parts: Vec<_> = regex!("[-/., ]+").split(&text).map(part).collect();
    match parts[..] {
        [('Y', year), ('n' | 'M', month), ('n', day)]
        | [('n', day), ('M', month), ('Y', year)]
        | [('M', month), ('n', day), ('Y', year)] => Ok([year, month, day]),
        [('n', day), ('n', month), ('Y', year)] if day > 12 || day == month => Ok([year, month, day]),
        [('n', month), ('n', day), ('Y', year)] if day > 12 => Ok([year, month, day]),
        [('n', _), ('n', _), ('Y', _)] => {
            Err("may have the day or the month first. Write it as year-month-day.")
        }
        [('n', _), ('n' | 'M', _), ('n', _)] | [('M', _), ('n', _), ('n', _)] => {
            Err("has no four-digit year. Write it as 2030-12-31.")
        }
        _ => Err(NOT_A_DATE),
    }
}

/// Its kind and its number: `Y` for four digits, `n` for one or two, `M` for a month's name.
fn part(text: &str) -> (char, i16) {
    match text.len() {
        4 if is_digits(text) => ('Y', text.parse().unwrap_or(0)),
        1 | 2 if is_digits(text) => ('n', text.parse().unwrap_or(0)),
        3.. if text.bytes().all(|byte| byte.is_ascii_lowercase()) => {
            ('M', (1..).zip(MONTHS).find(|(_, name)| name.starts_with(text)).map_or(0, |(month, _)| month))
        }
        _ => ('?', 0),
    }
}

fn group<'a>(found: &Captures<'a>, position: usize) -> &'a str {
    found.get(position).map_or("", |text| text.as_str())
}

fn number(found: &Captures, position: usize) -> i64 {
    group(found, position).parse().unwrap_or(0)
}

/// Milliseconds from midnight UTC.
fn time_of_day(clock: &Captures) -> Result<i64> {
    let offset = offset_minutes(group(clock, 6))?;
    let [minutes, seconds] = [number(clock, 2), number(clock, 3)];
    let hour = match (number(clock, 1), group(clock, 5)) {
        (hour @ 0..=23, "") => Some(hour),
        (hour @ 0..=12, half) => Some(hour % 12 + if half == "p" { 12 } else { 0 }),
        _ => None,
    };
    let hour = hour.filter(|_| minutes < 60 && seconds < 60).ok_or("is not a time of day.")?;
    let millis: i64 = format!("{:0<3.3}", group(clock, 4)).parse().unwrap_or(0);
    Ok(((hour * 60 + minutes - offset) * 60 + seconds) * 1000 + millis)
}

fn offset_minutes(zone: &str) -> Result<i64> {
    if zone.is_empty() {
        return Err("has no time zone. Add Z for UTC, or an offset such as +02:00.");
    }
    let found = regex!(r"(?-u)^(?:z|utc|gmt|(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?)$")
        .captures(zone)
        .filter(|found| number(found, 2) < 24)
        .ok_or("has an unclear time zone. Write Z, or an offset such as +02:00.")?;
    let sign = if group(&found, 1) == "-" { -1 } else { 1 };
    Ok(sign * (number(&found, 2) * 60 + number(&found, 3)))
}
