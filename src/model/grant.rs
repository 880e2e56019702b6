//! What a user holds: assignments of roles and direct grants.

use serde::Serialize;

use super::{Input, Permission, Syntax, form};

/// Where an assignment or a direct grant counts, and until when.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct GrantScope {
    pub organization_id: Option<String>,
    pub expires_at: Option<i64>,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Assignment {
    pub user_id: String,
    pub role_id: String,
    pub role_name: String,
    #[serde(flatten)]
    pub scope: GrantScope,
}

#[derive(Default)]
pub struct AssignmentInput {
    pub user_id: String,
    /// An id or a name.
    pub role: String,
    pub scope: GrantScope,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DirectGrant {
    #[serde(skip)]
    pub row_id: String,
    pub user_id: String,
    pub permission: Permission,
    #[serde(flatten)]
    pub scope: GrantScope,
}

/// One user's rows, as a store loads them.
#[derive(Default, Hash)]
pub struct UserGrants {
    pub roles: Vec<(String, GrantScope)>,
    pub grants: Vec<(Permission, GrantScope)>,
    /// From an adapter, which has resolved the roles itself.
    pub role_names: Vec<String>,
}

impl GrantScope {
    /// In place of an organization, for the rows of a source that count in all. No id holds a NUL.
    pub const EVERYWHERE: &'static str = "\0";

    fn read(input: &Input) -> Self {
        Self { organization_id: input.optional_id("organizationId"), expires_at: Self::read_expiry(input) }
    }

    pub fn read_expiry(input: &Input) -> Option<i64> {
        // As milliseconds these are the early 1970s, and a ban would be over at once.
        const UNIX_SECONDS: std::ops::Range<i64> = 1_000_000_000..10_000_000_000;
        let time = input.get("expiresAt").given()?;
        if time.value().as_f64().is_some_and(|number| UNIX_SECONDS.contains(&(number as i64))) {
            time.report("looks like Unix seconds; give a Date or milliseconds");
        }
        Some(time.instant())
    }

    /// The store gives -1 for a time that it cannot read.
    pub fn has_unreadable_end(&self) -> bool {
        self.expires_at == Some(-1)
    }

    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    pub fn is_live(&self, now: i64) -> bool {
        self.expires_at.is_none_or(|end| now < end)
    }

    /// Greater for the one that lasts longer.
    pub fn end(&self) -> i64 {
        self.expires_at.unwrap_or(i64::MAX)
    }
}

impl AssignmentInput {
    pub fn read(input: &Input) -> Self {
        if !input.object(&form::ASSIGNMENT.keys()) {
            return Self::default();
        }
        let role = match (input.get("role").given(), input.get("roleId").given()) {
            (Some(role), Some(_)) => {
                input.report("has both role and roleId; give one");
                role
            }
            (None, Some(id)) => id,
            (_, None) => input.get("role"),
        };
        Self { user_id: input.get("userId").id(), role: role.name(), scope: GrantScope::read(input) }
    }
}

impl Assignment {
    pub fn key(&self) -> (String, String, Option<String>) {
        (self.user_id.clone(), self.role_id.clone(), self.scope.organization_id.clone())
    }
}

impl DirectGrant {
    pub fn read(input: &Input, syntax: &dyn Syntax) -> Self {
        if !input.object(&form::GRANT.keys()) {
            return Self::default();
        }
        Self {
            row_id: super::new_id(),
            user_id: input.get("userId").id(),
            permission: Permission::read(&input.get("permission"), syntax),
            scope: GrantScope::read(input),
        }
    }

    pub fn key(&self) -> impl Ord + std::hash::Hash + Send + use<> {
        (self.user_id.clone(), self.scope.organization_id.clone(), self.permission.identity())
    }
}
