//! The operators beyond json-logic-js, which datalogic-rs computes.
//!
//! The crate reads null as `""` or 0 and converts whatever it is given, so it only ever sees operands of the right type.

use std::sync::LazyLock;

use datalogic_rs::bumpalo::Bump;
use datalogic_rs::{DataValue, Engine, Logic};

use super::compare::instant_in;
use super::doubt::Cause;
use super::evaluate::{Evaluator, Outcome};
use super::value::{Text, Value};
use crate::model::time;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extension {
    StartsWith,
    EndsWith,
    Upper,
    Lower,
    Trim,
    Split,
    Length,
    Abs,
    Ceil,
    Floor,
    DateDiff,
    SemVer,
}

/// What an operand must be.
#[derive(Clone, Copy)]
pub enum Kind {
    Text,
    Number,
    Instant,
    OneOf(&'static [&'static str]),
}

const UNITS: Kind = Kind::OneOf(&["days", "hours", "minutes", "seconds", "milliseconds"]);
const VERSION_TESTS: Kind = Kind::OneOf(&["=", "!=", "<", "<=", ">", ">=", "^", "~"]);

/// Each operator's name and operands, and how to ask for them.
const OPERATORS: [(Extension, &str, &[Kind], &str); 12] = [
    (Extension::StartsWith, "starts_with", &[Kind::Text, Kind::Text], "text"),
    (Extension::EndsWith, "ends_with", &[Kind::Text, Kind::Text], "text"),
    (Extension::Upper, "upper", &[Kind::Text], "text"),
    (Extension::Lower, "lower", &[Kind::Text], "text"),
    (Extension::Trim, "trim", &[Kind::Text], "text"),
    (Extension::Split, "split", &[Kind::Text, Kind::Text], "text"),
    (Extension::Length, "length", &[Kind::Text], "text or a list"),
    (Extension::Abs, "abs", &[Kind::Number], "a number"),
    (Extension::Ceil, "ceil", &[Kind::Number], "a number"),
    (Extension::Floor, "floor", &[Kind::Number], "a number"),
    (Extension::DateDiff, "date_diff", &[Kind::Instant, Kind::Instant, UNITS], "two dates and a unit"),
    (
        Extension::SemVer,
        "sem_ver",
        &[Kind::Text, VERSION_TESTS, Kind::Text],
        "versions as text, such as \"1.2.3\"",
    ),
];

static ENGINE: LazyLock<Engine> = LazyLock::new(Engine::new);

/// The crate keeps its operator functions private, so each is compiled once over a list of operands.
static PROGRAMS: LazyLock<[Option<Logic>; 12]> = LazyLock::new(|| {
    OPERATORS.map(|(_, name, kinds, _)| {
        let operands: Vec<_> =
            (0..kinds.len()).map(|at| serde_json::json!({ "var": at.to_string() })).collect();
        ENGINE.compile(serde_json::json!({ name: operands }).to_string().as_str()).ok()
    })
});

impl Extension {
    /// The operator of that name, and what its operands must be.
    pub fn named(name: &str) -> Option<(Self, &'static [Kind])> {
        let name = match name {
            "startsWith" => "starts_with",
            "endsWith" => "ends_with",
            _ => name,
        };
        OPERATORS.iter().find(|operator| operator.1 == name).map(|operator| (operator.0, operator.2))
    }
}

impl Kind {
    fn operand<'b>(self, value: &Value, arena: &'b Bump) -> Option<DataValue<'b>> {
        let text = |text: &str| DataValue::String(arena.alloc_str(text));
        let as_text = || value.as_text().map(|text| text.lossy());
        match self {
            Self::Text => as_text().map(|it| text(&it)),
            Self::OneOf(words) => as_text().filter(|word| words.contains(&&**word)).map(|it| text(&it)),
            Self::Number => {
                // The crate rounds through a 64-bit integer.
                const ROUNDABLE: f64 = 9e18;
                value.as_number().filter(|number| number.abs() < ROUNDABLE).map(DataValue::from_f64)
            }
            Self::Instant => {
                const YEARS_1_TO_9999: std::ops::Range<f64> = -62_135_596_800_000.0..253_402_300_800_000.0;
                let in_text =
                    || instant_in(&as_text()?).and_then(|(millis, has_zone)| has_zone.then_some(millis));
                let millis = value.as_number().or_else(in_text).filter(|it| YEARS_1_TO_9999.contains(it))?;
                Some(text(&time::to_iso(millis as i64)))
            }
        }
    }
}

impl<'a> Evaluator<'a> {
    /// `operands` hold nothing unknown. With a null among them the result is null, which the strict reading never asks for.
    pub(super) fn extension(&self, extension: Extension, operands: &[Value<'a>]) -> Outcome<Value<'a>> {
        if operands.iter().any(Value::is_nullish) {
            return Ok(if self.is_strict() { Value::Unknown } else { Value::Null });
        }
        // A list's elements are not sent just to be counted.
        if let (Extension::Length, Some(length)) = (extension, operands.first().and_then(Value::length)) {
            return Ok(Value::Number(length as f64));
        }
        let found = OPERATORS.iter().zip(PROGRAMS.iter()).find(|(operator, _)| operator.0 == extension);
        let Some(((_, _, kinds, expected), Some(program))) = found else {
            return Ok(self.doubtful(Cause::Expected("another build of Gatewright")));
        };
        // Splitting may make an element of every character.
        let size: usize = operands.iter().map(Value::text_size).sum();
        self.spend(8 + if extension == Extension::Split { size } else { size / 4 })?;
        let arena = Bump::new();
        let data: Option<Vec<_>> = kinds
            .iter()
            .zip(operands)
            .map(|(kind, it)| kind.operand(it, &arena).filter(|_| self.list_in(it).is_none()))
            .collect();
        let result = data.and_then(|data| {
            ENGINE.evaluate(program, DataValue::Array(arena.alloc_slice_fill_iter(data)), &arena).ok()
        });
        match result {
            Some(DataValue::Array(items)) => self.list(items.iter().filter_map(scalar).collect()),
            _ => Ok(result.and_then(scalar).unwrap_or_else(|| self.doubtful(Cause::Expected(expected)))),
        }
    }
}

fn scalar<'a>(value: &DataValue) -> Option<Value<'a>> {
    match value {
        DataValue::Bool(flag) => Some(Value::Bool(*flag)),
        DataValue::Number(number) => Some(Value::Number(number.as_f64())),
        DataValue::String(text) => Some(Value::Text(Text::owned(text))),
        _ => None,
    }
}
