//! Reads a JSON argument and collects every fault with its path.
//!
//! A reader that meets a fault reports it and goes on with a stand-in value, which
//! [`Issues::or_value`] then keeps from being used.

use std::cell::RefCell;

use serde_json::Value;

use super::time;
use crate::error::{Error, Issue, Result, Step};
use crate::limits;

pub(super) const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

#[derive(Default)]
pub struct Issues(RefCell<Vec<Issue>>);

impl Issues {
    pub fn input<'a>(&'a self, value: &'a Value) -> Input<'a> {
        Input { value: Some(value), path: Vec::new(), issues: self }
    }

    pub fn count(&self) -> usize {
        self.0.borrow().len()
    }

    pub fn into_vec(self) -> Vec<Issue> {
        self.0.into_inner()
    }

    pub fn or_value<T>(self, value: T) -> Result<T> {
        if self.count() == 0 { Ok(value) } else { Err(Error::from_issues(self.into_vec())) }
    }

    /// Reports a fault in a member of entry `index` of the top-level list `list`.
    pub fn report_entry(&self, list: &str, index: usize, member: &[Step], message: impl Into<String>) {
        let path = [&[Step::Key(list.into()), Step::Index(index)], member].concat();
        self.0.borrow_mut().push(Issue { path, message: message.into(), over_limit: false });
    }
}

#[derive(Clone, Copy)]
enum Place<'a> {
    Key(&'a str),
    Index(usize),
}

#[derive(Clone)]
pub struct Input<'a> {
    value: Option<&'a Value>,
    path: Vec<Place<'a>>,
    issues: &'a Issues,
}

impl<'a> Input<'a> {
    pub fn read<T>(value: &Value, reader: impl FnOnce(&Input) -> T) -> Result<T> {
        let issues = Issues::default();
        let read = reader(&issues.input(value));
        issues.or_value(read)
    }

    pub fn value(&self) -> &'a Value {
        self.value.unwrap_or(&Value::Null)
    }

    pub fn report(&self, message: impl Into<String>) {
        self.push(message.into(), false);
    }

    pub fn report_limit(&self, message: impl Into<String>) {
        self.push(message.into(), true);
    }

    fn push(&self, message: String, over_limit: bool) {
        let steps = self.path.iter().map(|place| match *place {
            Place::Key(key) => Step::Key(key.into()),
            Place::Index(index) => Step::Index(index),
        });
        self.issues.0.borrow_mut().push(Issue { path: steps.collect(), message, over_limit });
    }

    pub fn expected(&self, what: &str) {
        let found = match self.value {
            None => return self.report(format!("is missing; give {what}")),
            Some(Value::Array(_)) => "a list".into(),
            Some(Value::Object(_)) => "an object".into(),
            Some(other) => other.to_string().chars().take(80).collect::<String>(),
        };
        self.report(format!("must be {what}, not {found}"));
    }

    fn child(&self, place: Place<'a>, value: Option<&'a Value>) -> Self {
        Self { value, path: [&self.path[..], &[place]].concat(), issues: self.issues }
    }

    pub fn get(&self, key: &'a str) -> Self {
        self.child(Place::Key(key), self.value().get(key))
    }

    /// `None` when the member was left out. An explicit null is present.
    pub fn present(self) -> Option<Self> {
        self.value.is_some().then_some(self)
    }

    /// `None` when the member was left out or is null.
    pub fn given(self) -> Option<Self> {
        (!self.value().is_null()).then_some(self)
    }

    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        let members = self.value().as_object().into_iter().flatten();
        members.map(|(key, value)| (key.as_str(), self.child(Place::Key(key), Some(value)))).collect()
    }

    /// Whether this is an object. Keys outside `known` are reported.
    pub fn object(&self, known: &[&str]) -> bool {
        let Some(members) = self.value().as_object() else {
            self.expected("an object");
            return false;
        };
        for key in members.keys().filter(|key| !known.contains(&key.as_str())) {
            self.get(key).report(format!("is an unknown key; use {}", known.join(", ")));
        }
        true
    }

    pub fn list<T>(&self, mut reader: impl FnMut(&Self) -> T) -> Vec<T> {
        let Some(items) = self.value().as_array() else {
            self.expected("a list");
            return Vec::new();
        };
        items.iter().enumerate().map(|(at, item)| reader(&self.child(Place::Index(at), Some(item)))).collect()
    }

    pub fn names(&self, most: usize) -> Vec<String> {
        let names = self.list(Self::name);
        if names.len() > most {
            self.report_limit(format!("has {} entries; the limit is {most}", names.len()));
        }
        names
    }

    pub fn text(&self, longest: usize) -> String {
        let Some(text) = self.value().as_str() else {
            self.expected("text");
            return String::new();
        };
        self.check_text(text, longest);
        text.to_owned()
    }

    pub fn check_text(&self, text: &str, longest: usize) {
        if text.contains('\0') {
            self.report("must not contain a NUL character");
        }
        if text.chars().count() > longest {
            self.report_limit(format!("is longer than the limit of {longest} characters"));
        }
    }

    pub fn name(&self) -> String {
        if self.value() == "" {
            self.report("must not be empty");
        }
        self.text(limits::NAME_LENGTH)
    }

    /// A name, or an integer as its decimal string.
    pub fn id(&self) -> String {
        let Value::Number(number) = self.value() else { return self.name() };
        if number.as_i64().is_none_or(|integer| integer.unsigned_abs() > MAX_SAFE_INTEGER) {
            self.expected("text or a safe integer");
        }
        number.to_string()
    }

    pub fn optional_id(&self, key: &'a str) -> Option<String> {
        self.get(key).given().map(|id| id.id())
    }

    pub fn boolean(&self) -> bool {
        self.value().as_bool().unwrap_or_else(|| {
            self.expected("true or false");
            false
        })
    }

    pub fn flag(&self, key: &'a str) -> bool {
        self.get(key).present().is_some_and(|flag| flag.boolean())
    }

    pub fn integer(&self, range: std::ops::RangeInclusive<i64>) -> i64 {
        self.value().as_i64().filter(|number| range.contains(number)).unwrap_or_else(|| {
            self.expected(&format!("an integer from {} to {}", range.start(), range.end()));
            *range.start()
        })
    }

    /// Epoch milliseconds.
    pub fn instant(&self) -> i64 {
        let parsed = match self.value() {
            Value::String(text) => time::parse(text),
            other => other.as_f64().map(|millis| millis.floor() as i64),
        };
        parsed.filter(|millis| time::STORABLE.contains(millis)).unwrap_or_else(|| {
            self.expected(
                "a Date, epoch milliseconds or ISO 8601 text with an offset, between 1970 and 9999",
            );
            0
        })
    }
}
