//! Reads members and elements of values, and builds new ones within the limits.

use std::rc::Rc;

use serde_json::json;

use super::compare::has_second_reading;
use super::convert::Kind;
use super::doubt::Cause;
use super::evaluate::{Evaluator, Outcome, Place, Stop};
use super::facts::{Fact, SLOT};
use super::path::Path;
use super::shape::{Descent, Shape};
use super::value::{Built, Node, Text, Value};
use crate::limits;
use crate::model::schema::Scalar;

/// The index that `key` spells, if it is written as JavaScript writes it.
pub fn array_index(key: &str) -> Option<usize> {
    key.parse().ok().filter(|index: &usize| index.to_string() == key)
}

fn too_deep() -> Box<Stop> {
    Box::new(Stop::Limit(format!(
        "A value is nested deeper than the limit of {} levels.",
        limits::VALUE_DEPTH
    )))
}

/// The elements of a list, read as they are needed.
#[derive(Clone)]
pub(super) enum Elements<'v, 'a> {
    Built(std::slice::Iter<'v, Value<'a>>),
    Sent { evaluator: &'v Evaluator<'a>, shape: &'a Shape, at: usize, left: usize },
}

impl Elements<'_, '_> {
    /// Passes over the leading elements that are text and surely differ from `text`, without decoding them.
    pub fn skip_other_texts(&mut self, text: &str) {
        let Self::Sent { evaluator, at, left, shape } = self else { return };
        let is_plain = match shape.kind {
            Kind::Undeclared => !has_second_reading(text),
            Kind::Scalar(Scalar::String) => true,
            _ => false,
        };
        let text = text.as_bytes();
        let differs = |other: &[u8]| other.last() != text.last() || other != text;
        while is_plain && *left > 0 && evaluator.facts.text_bytes(*at).is_some_and(differs) {
            (*at, *left) = (*at + SLOT, *left - 1);
        }
    }
}

impl<'a> Iterator for Elements<'_, 'a> {
    type Item = Value<'a>;

    #[inline]
    fn next(&mut self) -> Option<Value<'a>> {
        match self {
            Self::Built(items) => items.next().cloned(),
            Self::Sent { evaluator, shape, at, left } => {
                *left = left.checked_sub(1)?;
                let element = evaluator.read(std::mem::replace(at, *at + SLOT), shape);
                Some(element.unwrap_or_else(|_| evaluator.doubtful(Cause::Opaque("an element that throws"))))
            }
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        match self {
            Self::Built(items) => items.size_hint(),
            Self::Sent { left, .. } => (*left, Some(*left)),
        }
    }
}

impl ExactSizeIterator for Elements<'_, '_> {}

impl<'a> Evaluator<'a> {
    /// [`Facts::simple`](super::Facts::simple), unless every read must be traced.
    #[inline(always)]
    pub(super) fn simple(&self, scope: &Value<'a>, path: &Path) -> Option<Value<'a>> {
        if self.is_tracing.get() { None } else { self.facts.simple(scope, path) }
    }

    pub(super) fn lookup(&self, scope: &Value<'a>, path: &Path) -> Outcome<Value<'a>> {
        self.spend(path.len())?;
        self.met_omission.set(false);
        let value = path.iter().try_fold(scope.clone(), |value, key| self.member(&value, key))?;
        self.record(scope, path, &value);
        Ok(value)
    }

    pub(super) fn member(&self, of: &Value<'a>, key: &str) -> Outcome<Value<'a>> {
        let is_of_sequence = || key == "length" || array_index(key).is_some();
        let found = match of {
            Value::Absent | Value::Null => None,
            Value::Unknown => Some(Value::Unknown),
            Value::Node(node) => {
                let (position, shape) =
                    node.shape.find(key).ok_or_else(|| self.need(*node, Some(key.into())))?;
                match self.read(node.first as usize + SLOT * position, shape)? {
                    Value::Absent if node.length.is_some() && !is_of_sequence() => {
                        Some(self.doubtful(Cause::NoMembers))
                    }
                    value => Some(value),
                }
            }
            Value::Built(built) => match built.keys {
                None if key == "length" => Some(Value::Number(built.items.len() as f64)),
                None => array_index(key).and_then(|at| built.items.get(at).cloned()),
                Some(keys) => {
                    keys.iter().position(|known| *known == key).and_then(|at| built.items.get(at).cloned())
                }
            },
            _ if self.list_in(of).is_some() => Some(self.doubtful(Cause::NoMembers)),
            _ => match of.as_text().filter(|_| is_of_sequence()) {
                Some(text) => self.member_of_text(&text, key)?,
                None => Some(self.doubtful(Cause::NoMembers)),
            },
        };
        Ok(found.unwrap_or(Value::Absent))
    }

    fn member_of_text(&self, text: &Text<'a>, key: &str) -> Outcome<Option<Value<'a>>> {
        self.spend_on_text(text.size())?;
        let units = text.units();
        Ok(match array_index(key) {
            Some(at) => units.get(at).map(|unit| Value::Text(Text::Utf16([*unit].into()))),
            None => Some(Value::Number(units.len() as f64)),
        })
    }

    #[inline]
    fn read(&self, at: usize, shape: &'a Shape) -> Outcome<Value<'a>> {
        match self.facts.read(at, shape) {
            Fact::Value(value) => Ok(value),
            Fact::Thrown(message) => {
                Err(Box::new(Stop::Fault(format!("reading an attribute threw: {message}"))))
            }
            Fact::Opaque(what) => Ok(self.doubtful(Cause::Opaque(what))),
            Fact::Twice(named) if self.facts.are_typed() => self.read_both(named, shape),
            Fact::Twice(named) => self.read_one_of(named, shape),
            Fact::Omitted => Ok(self.omitted(shape)),
            Fact::Mistyped(declared) => Ok(self.doubtful(Cause::Mistyped(declared))),
        }
    }

    /// Unknown in both readings: a column that was not selected must not slip past a deny.
    fn omitted(&self, shape: &Shape) -> Value<'a> {
        self.met_omission.set(true);
        if let Some(trace) = self.trace.borrow_mut().as_mut() {
            let keys = self.facts.shape.path_to(shape).into_iter().flatten().flatten();
            trace.values.insert(Path::new(keys).to_string(), None);
        }
        Value::Unknown
    }

    /// With a schema the descriptor and its attributes hold one attribute, so they must agree.
    #[cold]
    fn read_both(&self, first: usize, shape: &'a Shape) -> Outcome<Value<'a>> {
        let (a, b) = (self.read(first, shape)?, self.read(first + SLOT, shape)?);
        Ok(if a.is_same(&b) { a } else { self.doubtful(Cause::GivenTwice) })
    }

    #[cold]
    fn read_one_of(&self, named: usize, shape: &'a Shape) -> Outcome<Value<'a>> {
        let is_given = !matches!(self.facts.read(named, shape), Fact::Value(Value::Absent));
        self.met_two_values.set(self.met_two_values.get() || is_given);
        match self.place.get() {
            Place::Named | Place::Either if is_given => self.read(named, shape),
            Place::Named => Ok(self.doubtful(Cause::Elsewhere)),
            Place::Either | Place::Other => self.read(named + SLOT, shape),
        }
    }

    /// `None` when `of` is not an array.
    #[inline]
    pub(super) fn elements<'v>(&'v self, of: &'v Value<'a>) -> Outcome<Option<Elements<'v, 'a>>> {
        let elements = match of {
            Value::Built(built) if built.keys.is_none() => Elements::Built(built.items.iter()),
            Value::Node(node) if node.length.is_some() => {
                self.sent(*node).ok_or_else(|| self.need(*node, None))?
            }
            _ => return Ok(None),
        };
        self.spend(elements.len())?;
        Ok(Some(elements))
    }

    /// `None` when the elements were not sent.
    #[inline]
    fn sent(&self, node: Node<'a>) -> Option<Elements<'_, 'a>> {
        let (at, left) = (node.first as usize + SLOT * node.shape.keys.len(), node.length? as usize);
        let shape = node.shape.each.as_deref().or((left == 0).then_some(node.shape))?;
        Some(Elements::Sent { evaluator: self, shape, at, left })
    }

    #[cold]
    fn need(&self, node: Node<'a>, step: Descent) -> Box<Stop> {
        let mut path = self.facts.shape.path_to(node.shape).unwrap_or_default();
        path.push(step);
        if path.len() > limits::VALUE_DEPTH { too_deep() } else { Box::new(Stop::Need(path)) }
    }

    pub(super) fn list(&self, items: Vec<Value<'a>>) -> Outcome<Value<'a>> {
        self.build(None, items)
    }

    /// An array or an object. With an unknown member it is unknown as a whole.
    pub(super) fn build(
        &self,
        keys: Option<&'static [&'static str]>,
        items: Vec<Value<'a>>,
    ) -> Outcome<Value<'a>> {
        if items.iter().any(Value::is_unknown) {
            return Ok(Value::Unknown);
        }
        let depth_of = |item: &Value| if let Value::Built(built) = item { built.depth } else { 0 };
        let depth = 1 + items.iter().map(depth_of).max().unwrap_or(0);
        if depth > limits::VALUE_DEPTH {
            Err(too_deep())
        } else {
            Ok(Value::Built(Rc::new(Built { keys, items, depth })))
        }
    }

    /// Notes a value that was read from the request, when a trace is being kept.
    #[inline]
    pub(super) fn record(&self, scope: &Value<'a>, path: &Path, value: &Value<'a>) {
        if self.is_tracing.get() && scope.is_request() && !value.is_unknown() {
            let shown = self.to_json(value);
            if let Some(trace) = self.trace.borrow_mut().as_mut() {
                trace.values.insert(path.to_string(), shown);
            }
        }
    }

    /// Of an object, only the members that rules read. `None` for an absent value.
    pub(super) fn to_json(&self, value: &Value<'a>) -> Option<serde_json::Value> {
        let shown = |at, shape| match self.facts.read(at, shape) {
            Fact::Value(value) => self.to_json(&value),
            _ => None,
        };
        Some(match value {
            Value::Absent | Value::Unknown => return None,
            Value::Null => serde_json::Value::Null,
            Value::Bool(flag) => json!(flag),
            Value::Number(number) | Value::Date(number) => json!(number),
            Value::Text(text) => json!(text.lossy()),
            Value::Id(text) | Value::Decimal(text) => json!(text),
            Value::Built(built) if built.keys.is_none() => {
                built.items.iter().map(|item| self.to_json(item).unwrap_or_default()).collect()
            }
            Value::Built(_) => json!({}),
            Value::Node(node) => match (node.length, self.sent(*node)) {
                (_, Some(Elements::Sent { shape, at, left, .. })) => {
                    (0..left).map(|index| shown(at + SLOT * index, shape).unwrap_or_default()).collect()
                }
                (Some(length), _) => json!({ "length": length }),
                (None, _) => {
                    let members =
                        node.shape.keys.iter().enumerate().filter_map(|(position, (key, shape))| {
                            Some((key.to_string(), shown(node.first as usize + SLOT * position, shape)?))
                        });
                    serde_json::Value::Object(members.collect())
                }
            },
        })
    }
}
