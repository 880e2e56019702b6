//! Users' text inside messages.

use std::fmt::Write;

/// A regular expression of the program's own, compiled at its first use.
macro_rules! regex {
    ($pattern:expr) => {{
        #[expect(clippy::expect_used, reason = "the pattern is a constant, and tests run each one")]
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
