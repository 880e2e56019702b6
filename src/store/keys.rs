//! What a store is asked for, and how it answers.

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum UserKey {
    /// Callers who are not signed in, with the id or name of their role.
    Public(Box<str>),
    /// All of a user's rows.
    User(Box<str>),
    /// An adapter answers for one organization at a time.
    Member(Box<(String, String)>),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct PolicyKey {
    pub organization: Option<String>,
    /// An adapter answers for one action and resource type at a time.
    pub target: Option<(String, String)>,
}

/// What a load found, and whether it saw a newer state than the change feed has.
pub struct Loaded<T> {
    pub found: T,
    pub is_ahead: bool,
}

impl UserKey {
    pub fn user_id(&self) -> Option<&str> {
        match self {
            Self::Public(_) => None,
            Self::User(id) => Some(id),
            Self::Member(key) => Some(&key.0),
        }
    }
}
