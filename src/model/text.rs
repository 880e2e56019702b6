//! Users' text inside messages.

use std::fmt::Write;

/// A constant regular expression, compiled at its first use. No input can make that fail.
macro_rules! regex {
    ($pattern:expr) => {{
        static COMPILED: std::sync::LazyLock<::regex::Regex> =
            std::sync::LazyLock::new(|| ::regex::Regex::new($pattern).expect("a valid pattern"));
        &*COMPILED
    }};
}
pub(crate) use regex;

/// In quotes, cut short, and with whatever does not print spelt as JSON and YAML read it.
pub fn quoted(text: &str) -> String {
    let short: String = if text.chars().nth(80).is_some() {
        text.chars().take(77).chain("...".chars()).collect()
    } else {
        text.into()
    };
    let json = serde_json::Value::from(short).to_string();
    if json.bytes().all(|byte| byte < 0x7f) {
        return json;
    }
    // The joiners that scripts and emoji need stay.
    let unprintable = regex!(r"[\p{Cc}\p{Cf}\p{Z}\u{fffe}\u{ffff}--[ \u{200c}\u{200d}]]");
    let escape = |found: &::regex::Captures| {
        found.get_match().as_str().encode_utf16().fold(String::new(), |mut escaped, unit| {
            let _ = write!(escaped, "\\u{unit:04x}");
            escaped
        })
    };
    unprintable.replace_all(&json, escape).into_owned()
}

/// A sentence for someone who wrote `unknown`: the one of `known` that is nearly it, or else what there is.
pub fn suggestion<T: AsRef<str>>(unknown: &str, known: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let known: Vec<T> = known.into_iter().collect();
    // Cut, so that a huge name costs no more than a long one.
    let folded =
        |name: &str| name.chars().take(80).filter(|it| *it != '_').collect::<String>().to_lowercase();
    let written = folded(unknown);
    let distances =
        known.iter().map(|name| (strsim::osa_distance(&written, &folded(name.as_ref())), name.as_ref()));
    if let Some((_, near)) = distances.min().filter(|(edits, _)| *edits <= written.len().div_ceil(3)) {
        return format!("Did you mean {}?", quoted(near));
    }
    let names: Vec<_> = known.iter().take(SHOWN).map(|name| quoted(name.as_ref())).collect();
    match known.len() {
        0 => "None is declared.".into(),
        1..=SHOWN => format!("Use one of {}.", names.join(", ")),
        count => format!("Use one of {} and {} more.", names.join(", "), count - SHOWN),
    }
}
