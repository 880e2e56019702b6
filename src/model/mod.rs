//! Plain data, and reading it from untrusted JSON.

mod change;
mod directory;
mod document;
pub mod form;
mod grant;
mod input;
mod permission;
mod policy;
pub mod relations;
mod relationship;
mod role;
pub mod schema;
mod settings;
mod target;
pub mod text;
pub mod time;

pub use change::{Change, Diff, Stale};
pub use directory::Directory;
pub use document::Document;
pub use grant::{Assignment, AssignmentInput, DirectGrant, GrantScope, UserGrants};
pub use input::{Input, Issues};
pub use permission::{Effect, Permission};
pub use policy::{Policy, PolicyChanges};
pub use relationship::{ObjectRef, Relationship, SubjectKind, SubjectRef};
pub use role::{Role, RoleChanges};
pub use settings::{Isolation, Mode, Semantics};
pub use target::Target;

/// Checks a condition's syntax, reporting to the input. The `condition` module supplies it.
pub trait Syntax {
    fn check_logic(&self, rule: &Input);
    fn check_query(&self, query: &Input);
}

pub fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}
