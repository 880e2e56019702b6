//! A parsed file, as js/tools/policy-file/tree.ts sends it: a flat list of tokens, so that depth costs nothing.
//!
//! A token's first character is its kind: `[` or `{` opens, `]` closes either, `k` is a key, and a scalar
//! is `q` (quoted), `b` (bare) or `w` (bare, and wrapped onto another line). The rest is its text.

use crate::model::text::quoted;

/// A value, with the number of its first token. Faults name that number, and JavaScript knows its line.
pub struct Node<'a> {
    pub token: usize,
    pub content: Content<'a>,
}

pub enum Content<'a> {
    Scalar(Scalar<'a>),
    List(Box<[Node<'a>]>),
    Map(Box<[Entry<'a>]>),
}

#[derive(Clone, Copy)]
pub struct Scalar<'a> {
    pub text: &'a str,
    /// Written without quotes, so that it may mean a number, a boolean or null.
    pub bare: bool,
    pub wrapped: bool,
}

pub struct Entry<'a> {
    pub key: &'a str,
    pub key_token: usize,
    pub value: Node<'a>,
}

impl<'a> Node<'a> {
    /// Takes one value from `tokens`. `None` at the end of a list or a mapping.
    pub fn parse(tokens: &mut impl Iterator<Item = (usize, &'a str)>) -> Option<Self> {
        let (token, written) = tokens.next()?;
        let content = match written.split_at_checked(1)? {
            ("]", _) => return None,
            ("[", _) => Content::List(std::iter::from_fn(|| Self::parse(tokens)).collect()),
            ("{", _) => Content::Map(std::iter::from_fn(|| Entry::parse(tokens)).collect()),
            (kind, text) => Content::Scalar(Scalar { text, bare: kind != "q", wrapped: kind == "w" }),
        };
        Some(Self { token, content })
    }

    pub fn scalar(&self) -> Option<Scalar<'a>> {
        if let Content::Scalar(scalar) = self.content { Some(scalar) } else { None }
    }

    pub fn is_map(&self) -> bool {
        matches!(self.content, Content::Map(_))
    }

    pub fn has(&self, key: &str) -> bool {
        matches!(&self.content, Content::Map(entries) if entries.iter().any(|entry| entry.key == key))
    }

    pub fn is_blank(&self) -> bool {
        self.scalar().is_some_and(|scalar| scalar.bare && scalar.text.is_empty())
    }

    pub fn is_null(&self) -> bool {
        self.scalar()
            .is_some_and(|scalar| scalar.bare && matches!(scalar.text, "" | "~" | "null" | "Null" | "NULL"))
    }

    /// What a message calls it.
    pub fn describe(&self) -> String {
        match self.content {
            Content::List(_) => "a list".into(),
            Content::Map(_) => "a mapping".into(),
            _ if self.is_blank() => "blank".into(),
            _ if self.is_null() => "null".into(),
            Content::Scalar(scalar) => quoted(scalar.text),
        }
    }
}

impl<'a> Entry<'a> {
    fn parse(tokens: &mut impl Iterator<Item = (usize, &'a str)>) -> Option<Self> {
        let (key_token, written) = tokens.next()?;
        Some(Self { key: written.strip_prefix('k')?, key_token, value: Node::parse(tokens)? })
    }
}
