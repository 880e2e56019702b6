//! Attribute paths.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

/// The keys that lead to an attribute.
#[derive(Clone)]
pub struct Path {
    keys: Box<[Box<str>]>,
    /// Stands for the keys when a value is looked up among flat facts. Keyed, so nobody can aim for a collision.
    pub digest: u64,
}

impl Path {
    pub fn new<K: AsRef<str>>(keys: impl IntoIterator<Item = K>) -> Self {
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        let keys: Box<[Box<str>]> = keys.into_iter().map(|key| key.as_ref().into()).collect();
        Self { digest: HASHER.hash_one(&keys), keys }
    }

    /// From dotted text. Empty text is the scope itself.
    pub fn split(text: &str) -> Self {
        Self::new(text.split('.').filter(|_| !text.is_empty()))
    }
}

impl std::ops::Deref for Path {
    type Target = [Box<str>];

    fn deref(&self) -> &Self::Target {
        &self.keys
    }
}
