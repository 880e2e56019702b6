//! Edits. Each is planned as a list of changes from what the transaction reads, then written and audited.

mod apply;
mod grants;
mod hierarchy;
mod policies;
mod roles;
mod write;

use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use apply::document_issues;

use super::audit::{self, Entry};
use super::database::Database;
use super::directory::Directory;
use super::sql::{Failure, SqlResult};
use super::transaction::{Access, Transaction};
use crate::error::Result;
use crate::model::{
    AssignmentInput, Change, DirectGrant, Document, Permission, Policy, PolicyChanges, Role, RoleChanges,
    Stale,
};

/// Roles and policies are named by id or name.
pub enum Edit {
    CreateRole(Role),
    UpdateRole(String, RoleChanges),
    DeleteRole(String),
    GrantPermission(String, Permission),
    RevokePermission(String, Permission),
    AssignRole(AssignmentInput),
    RevokeRole(AssignmentInput),
    GrantUserPermission(DirectGrant),
    RevokeUserPermission(DirectGrant),
    CreatePolicy(Policy),
    UpdatePolicy(String, PolicyChanges),
    DeletePolicy(String),
    Apply { document: Document, prune: bool, dry_run: bool },
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Auditing {
    #[default]
    Off,
    /// In the edit's own transaction.
    Database,
    /// Handed back, for a sink in JavaScript.
    Returned,
}

pub type Progress = Box<dyn Fn(usize, usize) + Send + Sync>;

pub struct Context {
    pub actor_id: Option<String>,
    pub auditing: Auditing,
    pub now: i64,
    pub progress: Option<Progress>,
}

#[derive(Serialize)]
pub struct Outcome {
    /// What the call resolves to.
    result: Value,
    pub changes: Vec<Change>,
    entries: Vec<Entry>,
}

impl Outcome {
    fn new(result: impl Serialize, changes: impl IntoIterator<Item = Change>) -> SqlResult<Self> {
        let result = serde_json::to_value(result).map_err(crate::error::Error::from)?;
        Ok(Self { result, changes: changes.into_iter().collect(), entries: Vec::new() })
    }
}

impl Edit {
    fn is_dry_run(&self) -> bool {
        matches!(self, Self::Apply { dry_run: true, .. })
    }

    /// What was already as the edit wants it may be stale too: the caches may not have heard who made it so.
    pub fn stale_after(&self, changes: &[Change]) -> Vec<Stale> {
        let target = match self {
            Self::Apply { dry_run: true, .. } => return Vec::new(),
            Self::Apply { .. } => Stale::Everything,
            _ if !changes.is_empty() => return changes.iter().map(Change::stale).collect(),
            Self::AssignRole(held) | Self::RevokeRole(held) => Stale::User(held.user_id.clone()),
            Self::GrantUserPermission(held) | Self::RevokeUserPermission(held) => {
                Stale::User(held.user_id.clone())
            }
            Self::CreatePolicy(_) | Self::UpdatePolicy(..) | Self::DeletePolicy(_) => Stale::Policies,
            Self::CreateRole(_)
            | Self::UpdateRole(..)
            | Self::DeleteRole(_)
            | Self::GrantPermission(..)
            | Self::RevokePermission(..) => Stale::Roles,
        };
        vec![target]
    }

    /// `committing` hears the changes just before the commit, whose own outcome may never be learnt.
    pub async fn run(
        &self,
        database: &Database,
        context: &Context,
        committing: impl Fn(&[Change]) + Sync,
    ) -> Result<Outcome> {
        let committing = &committing;
        database
            .retrying(|fresh| async move {
                let access = if self.is_dry_run() { Access::Read } else { Access::Edit };
                let mut tx = database.begin(access, fresh).await?;
                match self.perform(&mut tx, context).await {
                    Ok(outcome) => {
                        committing(&outcome.changes);
                        tx.commit().await.map(|()| outcome)
                    }
                    Err(refusal @ Failure::Reported(_)) => {
                        tx.roll_back().await;
                        Err(refusal)
                    }
                    Err(failure) => Err(failure),
                }
            })
            .await
    }

    async fn perform(&self, tx: &mut Transaction<'_>, context: &Context) -> SqlResult<Outcome> {
        let mut outcome = self.plan(tx).await?;
        write::check_storable(tx, &outcome.changes)?;
        if self.is_dry_run() {
            return Ok(outcome);
        }
        write::changes(tx, &outcome.changes, context).await?;
        if context.auditing != Auditing::Off {
            let event = match self {
                Self::GrantPermission(..) => Some("permission.granted"),
                Self::RevokePermission(..) => Some("permission.revoked"),
                _ => None,
            };
            let entry = |change| Entry::of(change, event, context.actor_id.as_deref(), context.now);
            outcome.entries = outcome.changes.iter().map(entry).collect();
        }
        if context.auditing == Auditing::Database {
            audit::insert(tx, &std::mem::take(&mut outcome.entries)).await?;
        }
        Ok(outcome)
    }

    async fn plan(&self, tx: &mut Transaction<'_>) -> SqlResult<Outcome> {
        match self {
            Self::CreateRole(role) => roles::create(tx, role).await,
            Self::UpdateRole(role, changes) => roles::update(tx, role, changes).await,
            Self::DeleteRole(role) => roles::delete(tx, role).await,
            Self::GrantPermission(role, permission) => {
                roles::set_permission(tx, role, permission, true).await
            }
            Self::RevokePermission(role, permission) => {
                roles::set_permission(tx, role, permission, false).await
            }
            Self::AssignRole(assignment) => grants::assign(tx, assignment).await,
            Self::RevokeRole(assignment) => grants::revoke(tx, assignment).await,
            Self::GrantUserPermission(grant) => grants::set_grant(tx, grant, true).await,
            Self::RevokeUserPermission(grant) => grants::set_grant(tx, grant, false).await,
            Self::CreatePolicy(policy) => policies::create(tx, policy).await,
            Self::UpdatePolicy(policy, changes) => policies::update(tx, policy, changes).await,
            Self::DeletePolicy(policy) => policies::delete(tx, policy).await,
            Self::Apply { document, prune, .. } => apply::plan(tx, document, *prune).await,
        }
    }
}
