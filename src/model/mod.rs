//! Plain data, and reading it from untrusted JSON.

mod change;
mod document;
mod grant;
mod input;
mod permission;
mod policy;
mod role;
mod settings;
pub mod time;

pub use change::{Change, Diff, Stale};
pub use document::Document;
pub use grant::{Assignment, AssignmentInput, DirectGrant, GrantScope, UserGrants};
pub use input::{Input, Issues};
pub use permission::{Effect, Permission};
pub use policy::{Policy, PolicyChanges};
pub use role::{Role, RoleChanges};
pub use settings::{Isolation, Mode, Semantics};

/// Checks a condition's syntax, reporting to the input. The `condition` module supplies it.
pub trait Syntax {
    fn check_logic(&self, rule: &Input);
    fn check_query(&self, query: &Input);
}

pub fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}
