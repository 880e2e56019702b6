//! The patterns that narrow an API key or a token.

use serde::Deserialize;

use crate::error::Error;
use crate::model::{Effect, Permission, Target};

/// A request must match one of them.
#[derive(Deserialize)]
#[serde(try_from = "Vec<String>")]
pub struct Scopes(Vec<Permission>);

impl TryFrom<Vec<String>> for Scopes {
    type Error = Error;

    /// Text that is no permission, such as `openid`, matches nothing.
    fn try_from(patterns: Vec<String>) -> Result<Self, Error> {
        let is_deny = |text: &&String| {
            text.starts_with('!') || Permission::parse(text).is_some_and(|it| it.effect() == Effect::Deny)
        };
        if let Some(deny) = patterns.iter().find(is_deny) {
            return Err(Error::invalid(format!(
                "scopes gave {deny:?}, but a scope cannot deny. List what is allowed."
            )));
        }
        Ok(Self(patterns.iter().filter_map(|text| Permission::parse(text)).collect()))
    }
}

impl Scopes {
    /// Whether every request that `target` stands for matches. For one request it errs only if a name is `**`.
    pub fn cover(&self, target: Target) -> bool {
        self.0.iter().any(|pattern| pattern.target().covers(target))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scopes(patterns: &[&str]) -> Result<Scopes, Error> {
        Scopes::try_from(Vec::from_iter(patterns.iter().map(|it| (*it).to_owned())))
    }

    #[test]
    fn a_wildcard_in_a_request_is_plain_text() {
        let scopes = scopes(&["read:doc:*", "post.update", "openid"]).unwrap();
        let admits = |action, resource| scopes.cover(Target { action, resource });
        assert!(admits("read", "doc:1") && admits("update", "post"));
        assert!(
            !admits("*", "doc:1")
                && !admits("read", "*")
                && !admits("read", "doc:1:notes")
                && !admits("read", "doc")
        );
    }

    #[test]
    fn a_deny_is_refused_and_not_passed_over() {
        assert!(scopes(&["*", "!delete:post"]).is_err() && scopes(&["*", "!post"]).is_err());
    }
}
