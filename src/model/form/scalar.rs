//! What a scalar means depends on its key. Where YAML and a person could read it differently, it is refused.

use serde_json::Value;

use super::tree::Scalar;
use crate::model::input::MAX_SAFE_INTEGER;
use crate::model::text::{quoted, regex};

type Spelt = Result<Value, String>;

fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    text == "0"
        || (digits.starts_with(|first| first != '0') && digits.bytes().all(|byte| byte.is_ascii_digit()))
}

fn starts_as_number(text: &str) -> bool {
    text.starts_with(|first| matches!(first, '0'..='9' | '-' | '+' | '.'))
}

fn is_decimal(text: &str) -> bool {
    starts_as_number(text)
        && regex!(r"(?-u)^[-+]?(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?$").is_match(text)
}

/// Whatever YAML 1.1 or 1.2 takes for a number.
fn is_numeric(text: &str) -> bool {
    starts_as_number(text)
        && regex!(
            r"(?x-u)^[-+]?(?: (?:\d[\d_]*(?:\.[\d_]*)?|\.\d+)(?:[eE][-+]?\d+)?
                | 0x[\da-fA-F]+ | 0o[0-7]+ | 0b[01]+ | \.(?:inf|nan|Inf|NaN|INF|NAN) )$"
        )
        .is_match(text)
}

/// `1,000`, `1.000,5`, `1 000` and `0,5`.
fn is_separated(text: &str) -> bool {
    starts_as_number(text)
        && regex!(r"^[-+]?(?:[0-9]{1,3}(?:[,'\s][0-9]{3})+(?:[.,][0-9]+)?|[0-9][0-9.]*,[0-9]+)$")
            .is_match(text)
}

fn boolean(text: &str) -> Option<bool> {
    text.to_ascii_lowercase().parse().ok()
}

fn too_long(text: &str) -> String {
    format!("{text:.80} is too long for a number, which would lose digits. Put it in quotes.")
}

fn has_invisible_edge(text: &str) -> bool {
    let is_suspect = |edge: char| !edge.is_ascii_graphic();
    (text.starts_with(is_suspect) || text.ends_with(is_suspect))
        && regex!(r"^[\s\p{Cf}]|[\s\p{Cf}]$").is_match(text)
}

/// Bare text, unless it has a slip of typing or pasting that leaves valid YAML with another meaning.
fn bare_text(Scalar { text, wrapped, .. }: Scalar) -> Spelt {
    let slip = if wrapped {
        "runs over several lines. Is a \"-\" or a comma missing? If not, put it in quotes."
    } else if text.starts_with(['‘', '’', '“', '”', '„', '«', '»']) {
        "has curly quotes, which YAML keeps as text. Use straight ones."
    } else if has_invisible_edge(text) {
        "starts or ends with an invisible character. Remove it, or put the value in quotes."
    } else {
        return Ok(text.into());
    };
    Err(format!("{} {slip}", quoted(text)))
}

pub fn typed_id(scalar: Scalar) -> Spelt {
    let text = scalar.text;
    if !scalar.bare {
        return Ok(text.into());
    }
    if is_integer(text) {
        let safe = text.parse::<i64>().ok().filter(|number| number.unsigned_abs() <= MAX_SAFE_INTEGER);
        return safe.map(Value::from).ok_or_else(|| too_long(text));
    }
    let kind = match boolean(text) {
        Some(_) => "boolean",
        None if is_numeric(text) => "number",
        None => return bare_text(scalar),
    };
    Err(format!("Put {} in quotes: without them it is a {kind}, not this text.", quoted(text)))
}

pub fn name(scalar: Scalar) -> Spelt {
    typed_id(scalar).map(|_| scalar.text.into())
}

pub fn member(scalar: Scalar) -> Spelt {
    if scalar.bare && scalar.text.contains(',') {
        let text = quoted(scalar.text);
        return Err(format!("{text} has a comma. Give each item its own line, or put it in quotes."));
    }
    name(scalar)
}

pub fn flag(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Some(true),
        "false" | "no" | "off" => Some(false),
        _ => None,
    }
}

pub fn integer(text: &str) -> Option<i64> {
    regex!(r"(?-u)^([-+]?(?:0|[1-9]\d{0,14}))(?:\.00?)?$").captures(text)?.get(1)?.as_str().parse().ok()
}

pub fn json(scalar: Scalar) -> Spelt {
    let text = scalar.text;
    if !scalar.bare {
        Ok(text.into())
    } else if let Some(flag) = boolean(text) {
        Ok(flag.into())
    } else if flag(text).is_some() {
        Err(format!("{} may be a boolean or text. Write true or false, or put it in quotes.", quoted(text)))
    } else if is_decimal(text) {
        let digits = text.strip_prefix('+').unwrap_or(text);
        let is_exact = |number: &f64| {
            number.is_finite() && (!is_integer(digits) || ryu_js::Buffer::new().format(*number) == digits)
        };
        text.parse().ok().filter(is_exact).map(Value::from).ok_or_else(|| too_long(text))
    } else if is_numeric(text) || is_separated(text) {
        Err(format!("{} is ambiguous. Write a number as 1234.5, or put text in quotes.", quoted(text)))
    } else {
        bare_text(scalar)
    }
}
