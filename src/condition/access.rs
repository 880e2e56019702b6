//! Reads members and elements of values, and builds new ones within the limits.

use std::rc::Rc;

use serde_json::json;

use super::evaluate::{Evaluator, Outcome, Stop};
use super::expr::root;
use super::path::Path;
use super::shape::Descent;
use super::value::{Built, Node, Text, Value};
use crate::limits;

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

fn thrown(message: &str) -> Box<Stop> {
    Box::new(Stop::Fault(format!("reading an attribute threw: {message}")))
}

impl<'a> Evaluator<'a> {
    #[inline]
    pub(super) fn lookup(&self, scope: &Value<'a>, path: &Path) -> Outcome<Value<'a>> {
        self.facts.leaf(scope, path).map_or_else(|| self.walk(scope, path), Ok)
    }

    fn walk(&self, scope: &Value<'a>, path: &Path) -> Outcome<Value<'a>> {
        self.spend(path.len())?;
        let value = path.iter().try_fold(scope.clone(), |value, key| self.member(&value, key))?;
        self.record(scope, path, &value);
        Ok(value)
    }

    #[inline]
    pub(super) fn member(&self, of: &Value<'a>, key: &str) -> Outcome<Value<'a>> {
        let Value::Node(node) = of else { return self.member_of_made(of, key) };
        match node.shape.position(key).and_then(|position| self.facts.member(*node, position)) {
            Some(Value::Thrown(message)) => Err(thrown(message)),
            Some(value) => Ok(value.clone()),
            None => Err(self.need(*node, Some(key.into()))),
        }
    }

    fn member_of_made(&self, of: &Value<'a>, key: &str) -> Outcome<Value<'a>> {
        let found = if let Value::Built(built) = of {
            match built.keys {
                None if key == "length" => Some(Value::Number(built.items.len() as f64)),
                None => array_index(key).and_then(|at| built.items.get(at).cloned()),
                Some(keys) => {
                    keys.iter().position(|known| *known == key).and_then(|at| built.items.get(at).cloned())
                }
            }
        } else if let Some(text) = of.as_text() {
            self.spend_on_text(text.size())?;
            let units = text.units();
            let unit = || {
                array_index(key)
                    .and_then(|at| units.get(at))
                    .map(|unit| Value::Text(Text::Utf16([*unit].into())))
            };
            if key == "length" { Some(Value::Number(units.len() as f64)) } else { unit() }
        } else {
            None
        };
        Ok(found.unwrap_or(Value::Absent))
    }

    /// `None` when `of` is not an array.
    pub(super) fn elements<'v>(&self, of: &'v Value<'a>) -> Outcome<Option<&'v [Value<'a>]>> {
        let elements = match of {
            Value::Built(built) if built.keys.is_none() => &built.items,
            Value::Node(node) if node.length.is_some() => {
                self.facts.elements(*node).ok_or_else(|| self.need(*node, None))?
            }
            _ => return Ok(None),
        };
        self.spend(elements.len())?;
        match elements.iter().find(|element| matches!(element, Value::Thrown(_))) {
            Some(Value::Thrown(message)) => Err(thrown(message)),
            _ => Ok(Some(elements)),
        }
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

    /// Notes a value that was read from the facts' root, when a trace is being kept.
    #[inline]
    pub(super) fn record(&self, scope: &Value<'a>, path: &[Box<str>], value: &Value<'a>) {
        if let Some(trace) = self.trace.borrow_mut().as_mut()
            && scope.is_same(&self.facts.root)
        {
            trace.insert(display_path(path), self.to_json(value));
        }
    }

    /// Of an object, only the members that rules read. `None` for an absent value.
    pub(super) fn to_json(&self, value: &Value<'a>) -> Option<serde_json::Value> {
        let list =
            |items: &[Value<'a>]| items.iter().map(|item| self.to_json(item).unwrap_or_default()).collect();
        Some(match value {
            Value::Absent | Value::Unknown | Value::Thrown(_) => return None,
            Value::Null => serde_json::Value::Null,
            Value::Bool(flag) => json!(flag),
            Value::Number(number) | Value::Date(number) => json!(number),
            Value::Text(text) => json!(text.lossy()),
            Value::Id(id) => json!(id),
            Value::Built(built) if built.keys.is_none() => list(&built.items),
            Value::Built(_) => json!({}),
            Value::Node(node) => match (node.length, self.facts.elements(*node)) {
                (_, Some(elements)) => list(elements),
                (Some(length), None) => json!({ "length": length }),
                (None, None) => {
                    let members = node.shape.keys.iter().enumerate().filter_map(|(position, (key, _))| {
                        Some((key.to_string(), self.to_json(self.facts.member(*node, position)?)?))
                    });
                    serde_json::Value::Object(members.collect())
                }
            },
        })
    }
}

/// A path as its author would write it.
fn display_path(path: &[Box<str>]) -> String {
    let Some((first, rest)) = path.split_first() else { return String::new() };
    match &**first {
        root::RECORD => format!("resource.{}", rest.join(".")),
        root::USER_ID => "$CURRENT_USER".into(),
        root::ORGANIZATION_ID => "$CURRENT_ORG".into(),
        root::ROLE_ID => "$CURRENT_ROLE".into(),
        root::NOW => "$CURRENT_DATE".into(),
        root::TRANSFORMED => format!("${}", rest.join(".")),
        _ => path.join("."),
    }
}
