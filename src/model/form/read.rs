//! Reads a tree by its form. Every fault is reported, and leaves a hole where its value would be.

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::tree::{Content, Entry, Node};
use super::{Form, Record, scalar, written_instant};
use crate::error::Step;
use crate::model::text::quoted;

/// A file as far as it could be read. With faults, `value` is fit only for finding more of them.
#[derive(Serialize)]
pub struct Reading {
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<Read>,
    faults: Vec<Fault>,
}

#[derive(Serialize)]
struct Fault {
    token: usize,
    path: Vec<Step>,
    message: String,
}

/// JSON whose keys keep the order of the file. A faulty item is null, so that indexes still match the file.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Read {
    Plain(Value),
    List(Vec<Option<Read>>),
    #[serde(serialize_with = "as_object")]
    Object(Vec<(String, Read)>),
    Pairs(Vec<(String, Read)>),
}

fn as_object<S: Serializer>(members: &[(String, Read)], out: S) -> Result<S::Ok, S::Error> {
    out.collect_map(members.iter().map(|(key, value)| (key, value)))
}

/// Reads the tokens of a parsed file as `form`.
pub fn read<'a>(form: &Form, tokens: impl Iterator<Item = &'a str>) -> Reading {
    let mut at = Cursor::default();
    let root = Node::parse(&mut tokens.enumerate());
    Reading { value: root.and_then(|root| form.read(&root, &mut at)), faults: at.faults }
}

/// The place being read, and the faults so far.
#[derive(Default)]
pub struct Cursor {
    path: Vec<Step>,
    faults: Vec<Fault>,
}

impl Cursor {
    fn within<T>(&mut self, step: Step, work: impl FnOnce(&mut Self) -> T) -> T {
        self.path.push(step);
        let result = work(self);
        self.path.pop();
        result
    }

    pub(super) fn under<T>(&mut self, key: &str, work: impl FnOnce(&mut Self) -> T) -> T {
        self.within(Step::Key(key.into()), work)
    }

    /// What a message calls the value.
    pub(super) fn label(&self) -> String {
        let key =
            self.path.iter().rev().find_map(|step| if let Step::Key(key) = step { Some(key) } else { None });
        match (key, self.path.last()) {
            (None, _) => "The file".into(),
            (Some(key), Some(Step::Index(_))) => format!("An item of {}", quoted(key)),
            (Some(key), _) => quoted(key),
        }
    }

    pub(super) fn fault(&mut self, token: usize, message: impl Into<String>) -> Option<Read> {
        self.faults.push(Fault { token, path: self.path.clone(), message: message.into() });
        None
    }

    fn expected(&mut self, node: &Node, what: &str) -> Option<Read> {
        self.fault(node.token, format!("{} must be {what}, not {}.", self.label(), node.describe()))
    }

    fn items(&mut self, items: &[Node], form: &Form) -> Read {
        let read = |(index, item)| self.within(Step::Index(index), |at| form.read(item, at));
        Read::List(items.iter().enumerate().map(read).collect())
    }

    fn members(
        &mut self,
        entries: &[Entry],
        read: impl Fn(&Entry, &mut Self) -> Option<Read>,
    ) -> Vec<(String, Read)> {
        let member =
            |entry: &Entry| Some((entry.key.to_owned(), self.under(entry.key, |at| read(entry, at))?));
        let mut members = Vec::with_capacity(entries.len());
        members.extend(entries.iter().filter_map(member));
        members
    }
}

impl Form {
    pub(super) fn read(&self, node: &Node, at: &mut Cursor) -> Option<Read> {
        let is_null = node.is_null();
        match (self, &node.content) {
            (Self::Custom(read), _) => read(node, at),
            (Self::Record(record), _) => record.read(node, at),
            (Self::NotBlank(_, advice), _) if node.is_blank() => {
                at.fault(node.token, format!("{} is blank. {advice}", at.label()))
            }
            (Self::Json, _) if node.is_blank() => at.fault(
                node.token,
                format!("{} has no value. Write one: null, \"\" and [] differ here.", at.label()),
            ),
            (Self::Nullable(_) | Self::Json, _) if is_null => Some(Read::Plain(Value::Null)),
            (Self::Nullable(form) | Self::NotBlank(form, _), _) => form.read(node, at),
            (Self::List(_) | Self::Pairs(_), _) if is_null => Some(Read::List(Vec::new())),
            (Self::List(form), Content::List(items)) => Some(at.items(items, form)),
            (Self::Json, Content::List(items)) => Some(at.items(items, self)),
            (Self::Pairs(form), Content::Map(entries)) => {
                Some(Read::Pairs(at.members(entries, |entry, at| form.read(&entry.value, at))))
            }
            (Self::Json | Self::JsonObject, Content::Map(entries)) => {
                Some(Read::Object(at.members(entries, |entry, at| Self::Json.read(&entry.value, at))))
            }
            _ => match node.scalar().filter(|_| !is_null).and_then(|written| self.spelt(written)) {
                Some(Ok(value)) => Some(Read::Plain(value)),
                Some(Err(why)) => at.fault(node.token, why),
                None => at.expected(node, &self.expectation()),
            },
        }
    }

    /// `None` if the scalar is not of this kind at all.
    fn spelt(&self, written: super::tree::Scalar) -> Option<Result<Value, String>> {
        let text = written.text;
        Some(match self {
            Self::Prose => Ok(text.into()),
            Self::Name => scalar::name(written),
            Self::Member => scalar::member(written),
            Self::TypedId => scalar::typed_id(written),
            Self::Flag => Ok(scalar::flag(text)?.into()),
            Self::Integer => Ok(scalar::integer(text)?.into()),
            Self::OneOf(words) => {
                Ok((*words.iter().find(|word| text.trim().eq_ignore_ascii_case(word))?).into())
            }
            Self::Instant => written_instant(text).map(Value::from),
            Self::Json => scalar::json(written),
            _ => return None,
        })
    }

    fn expectation(&self) -> String {
        match self {
            Self::OneOf(words) => return format!("one of {}", words.join(", ")),
            Self::Flag => "true or false",
            Self::Integer => "a whole number in plain digits",
            Self::Instant => "a date",
            Self::List(_) => "a list, such as [a, b]",
            Self::Pairs(_) | Self::JsonObject => "a mapping",
            _ => "text",
        }
        .into()
    }
}

impl Record {
    pub(super) fn read(&self, node: &Node, at: &mut Cursor) -> Option<Read> {
        let Content::Map(entries) = &node.content else {
            let first: Vec<_> = self.keys().into_iter().take(3).collect();
            return at.expected(node, &format!("a mapping with keys such as {}", first.join(", ")));
        };
        let members =
            at.members(entries, |entry, at| match self.members.iter().find(|(key, _)| *key == entry.key) {
                Some((_, form)) => form.read(&entry.value, at),
                None => at.fault(
                    entry.key_token,
                    format!("Unknown key {}. {}", quoted(entry.key), self.hint(entry.key)),
                ),
            });
        for key in self.required.iter().filter(|key| !node.has(key)) {
            at.under(key, |at| at.fault(node.token, format!("The key \"{key}\" is missing.")));
        }
        Some(Read::Object(members))
    }

    fn hint(&self, unknown: &str) -> String {
        let folded = |key: &str| {
            let lower = key.to_lowercase();
            lower.strip_suffix('s').unwrap_or(&lower).replace(|letter: char| !letter.is_ascii_lowercase(), "")
        };
        match self.keys().into_iter().find(|key| folded(key) == folded(unknown)) {
            Some(near) => format!("Did you mean \"{near}\"?"),
            None if unknown.contains(':') => "A key's colon needs a space after it.".into(),
            None => format!("The keys here are {}.", self.keys().join(", ")),
        }
    }
}
