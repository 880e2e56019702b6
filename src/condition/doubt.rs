//! Why a test on a present value has no sure answer. Such a test is unknown in both readings, so that
//! an allow does not grant and a deny applies.

use serde::Serialize;

use super::evaluate::Evaluator;
use super::expr::Expr;
use super::value::{Truth, Value};

#[derive(Debug, Clone, Copy)]
pub(super) enum Cause<'a> {
    NumberAsText,
    FlagAsNumber,
    DateAsText,
    ListAsText,
    Rounding,
    Object,
    /// With what to call the value.
    Opaque(&'a str),
    Unordered,
    /// With what the operator takes.
    Expected(&'static str),
    NoMembers,
    Elsewhere,
    InLoop,
    /// With what the schema declares.
    Mistyped(&'static str),
    GivenTwice,
}

/// A value that made a rule fail closed.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Doubt {
    /// The attributes of the test, as the rule names them.
    pub path: String,
    /// The cause and the fix.
    pub message: String,
}

impl Cause<'_> {
    fn message(self) -> String {
        match self {
            Self::NumberAsText => "text that spells a number gives another result than that number. Convert it with Number() or BigInt(), or pass a decimal object",
            Self::FlagAsNumber => "0 or 1 is compared with a boolean. Convert it with Boolean(), or compare it with a number",
            Self::DateAsText => "text that spells a date gives another result than that date. Use a Date on both sides (in a permission, \"$DATE:…\")",
            Self::ListAsText => "text that spells a list gives another result than that list. Parse it first",
            Self::Rounding => "the number has more digits than arithmetic can keep. Compute the value beforehand, or compare it as it is",
            Self::Object => "an object or a list cannot be compared with another value. Compare one of its members, such as its id",
            Self::Opaque(what) => return format!("the value is {what}. Pass what it stands for"),
            Self::Unordered => "the two values have no order. Give both as numbers, as dates or as text",
            Self::Expected(what) => return format!("the operator takes {what}. Convert the value first"),
            Self::NoMembers => "the path leads through a value that has no members, such as an id or unparsed JSON. Load or parse it first",
            Self::Elsewhere => "the value is in the descriptor while the rule reads its attributes, or the other way round. Give it where the rule reads it",
            Self::Mistyped(declared) => return format!("the value does not convert to its type in the schema. Give {declared}"),
            Self::GivenTwice => "the descriptor and its attributes give different values. Give it once",
            Self::InLoop => "in a loop, \"var\" reads the element and not the request. For the request write { \"val\": [[2], \"user\", \"id\"] }, and for the element { \"val\": [\"user\", \"id\"] }",
        }
        .into()
    }
}

impl<'a> Evaluator<'a> {
    #[cold]
    pub(super) fn doubt(&self, cause: Cause<'_>) -> Truth {
        self.met_doubt.set(true);
        self.is_doubting.set(true);
        if let Some(trace) = self.trace.borrow_mut().as_mut() {
            trace.pending.get_or_insert_with(|| cause.message());
        }
        Truth::Unknown
    }

    pub(super) fn doubtful(&self, cause: Cause<'_>) -> Value<'a> {
        self.doubt(cause).into()
    }

    /// `plain`, unless the other reading gives something else.
    pub(super) fn if_agreed(&self, plain: Truth, other: Truth, cause: Cause<'_>) -> Truth {
        if plain == other || plain == Truth::Unknown { plain } else { self.doubt(cause) }
    }

    /// A digest of the tests that have been in doubt, so that a caller can tell a case that it has seen.
    pub fn doubted_tests(&self) -> u32 {
        self.doubted_tests.get()
    }

    /// Notes that `test` has just met a doubt, with its attributes when a trace is being kept.
    #[cold]
    pub(super) fn attribute_doubt(&self, test: &Expr) {
        self.is_doubting.set(false);
        let address = std::ptr::from_ref(test).addr() as u32;
        self.doubted_tests.set(self.doubted_tests.get().wrapping_mul(0x9E37_79B1) ^ address);
        let mut trace = self.trace.borrow_mut();
        let Some(trace) = trace.as_mut() else { return };
        let Some(message) = trace.pending.take() else { return };
        let paths: Vec<String> = test.paths().iter().map(ToString::to_string).collect();
        let path = if paths.iter().all(String::is_empty) { "an element".into() } else { paths.join(", ") };
        if trace.doubts.iter().all(|known| known.path != path) {
            trace.doubts.push(Doubt { path, message });
        }
    }
}
