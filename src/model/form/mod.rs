//! The form of what people write in files: which keys there are, and what a bare word means under each.
//!
//! JavaScript parses YAML into a [`Node`] and knows the lines. A [`Form`] turns that into plain JSON, which the
//! model's readers then judge for meaning. Those readers take their keys from the same [`Record`]s.

mod instant;
mod policy_file;
mod read;
mod scalar;
mod test_table;
#[cfg(test)]
mod tests;
mod tree;

pub use instant::written_instant;
pub use policy_file::{ASSIGNMENT, DOCUMENT, GRANT, PERMISSION, POLICY, RELATIONSHIP, ROLE};
pub use read::read;
use read::{Cursor, Read};
use tree::Node;

/// What may be written at one place of a file.
pub enum Form {
    /// Free text, such as a description.
    Prose,
    /// A name or an id. A plain integer means its digits.
    Name,
    /// A name in a list. Unquoted, `a, b` is far likelier two members than one.
    Member,
    /// An id that a condition may compare, so a plain integer stays a number.
    TypedId,
    Flag,
    Integer,
    /// One of a few words, in any case.
    OneOf(&'static [&'static str]),
    /// A moment, read as ISO 8601 text in UTC.
    Instant,
    /// Any JSON value, such as a condition.
    Json,
    JsonObject,
    Nullable(&'static Form),
    /// Where a blank could mean two things, with the advice to give.
    NotBlank(&'static Form, &'static str),
    /// Left blank, it is empty.
    List(&'static Form),
    /// A mapping whose keys are the writer's to choose, read as a list of pairs.
    Pairs(&'static Form),
    Record(&'static Record),
    Custom(fn(&Node, &mut Cursor) -> Option<Read>),
}

/// A mapping with known keys.
pub struct Record {
    members: &'static [(&'static str, Form)],
    required: &'static [&'static str],
}

impl Record {
    /// Every key that it may have.
    pub fn keys(&self) -> Vec<&'static str> {
        self.members.iter().map(|(key, _)| *key).collect()
    }

    /// The keys that an update may give: all but those that say which entry it is.
    pub fn changeable_keys(&self) -> Vec<&'static str> {
        self.keys().into_iter().filter(|key| !matches!(*key, "organizationId" | "id")).collect()
    }
}

impl Form {
    /// The form of a whole file or value, by the name that JavaScript gives it.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "policy" => Some(policy_file::FILE),
            "tests" => Some(test_table::FILE),
            "json" => Some(Self::Json),
            _ => None,
        }
    }
}
