//! Instants are epoch milliseconds everywhere.

use std::ops::RangeInclusive;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

/// What all three databases hold: 1970 to the end of 9999.
pub const STORABLE: RangeInclusive<i64> = 0..=253_402_300_799_999;

pub fn now() -> i64 {
    Timestamp::now().as_millisecond()
}

/// ISO 8601 with an offset, or a date alone as midnight UTC. A time without an offset is ambiguous.
pub fn parse(text: &str) -> Option<i64> {
    // `Timestamp` stops a day short of the end of 9999, the usual "never". The calendar repeats every 400 years.
    const FOUR_CENTURIES: i64 = 146_097 * 86_400_000;
    if let Some(rest) = text.strip_prefix("9999-") {
        return Some(parse(&format!("9599-{rest}"))? + FOUR_CENTURIES);
    }
    let timestamp = if text.len() == "2000-01-01".len() {
        text.parse::<Date>().ok()?.to_zoned_datetime(TimeZone::UTC).ok()?.timestamp()
    } else {
        text.parse().ok()?
    };
    Some(timestamp.as_millisecond())
}

/// `2000-01-01 00:00:00.000` in UTC.
pub fn to_sql(millis: i64) -> String {
    let epoch = Date::constant(1970, 1, 1).at(0, 0, 0, 0);
    epoch.saturating_add(jiff::SignedDuration::from_millis(millis)).strftime("%F %T%.3f").to_string()
}

pub fn to_iso(millis: i64) -> String {
    to_sql(millis).replace(' ', "T") + "Z"
}

/// A signed span such as `3d`, `-5s` or `1.5 hours`. A bare number is milliseconds.
pub fn parse_offset(text: &str) -> Option<f64> {
    const DAY: f64 = 86_400_000.0;
    let amount = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    let unit = match text.strip_prefix(amount)? {
        "" | "ms" | "msec" | "msecs" | "millisecond" | "milliseconds" => 1.0,
        "s" | "sec" | "secs" | "second" | "seconds" => 1_000.0,
        "m" | "min" | "mins" | "minute" | "minutes" => 60_000.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3_600_000.0,
        "d" | "day" | "days" => DAY,
        "w" | "week" | "weeks" => 7.0 * DAY,
        "y" | "yr" | "yrs" | "year" | "years" => 365.25 * DAY,
        _ => return None,
    };
    Some((amount.trim_end().parse::<f64>().ok()? * unit).round()).filter(|millis| millis.is_finite())
}
