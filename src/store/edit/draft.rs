//! A document together with what is to be removed, held against the revision that its author saw.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Plan, Prune, apply};
use crate::error::{Error, Result};
use crate::model::{
    Assignment, AssignmentInput, Change, Diff, DirectGrant, Directory, Document, Input, Syntax,
};
use crate::store::database::Database;
use crate::store::read::fetch;
use crate::store::rows::{Rows, longest_lasting};
use crate::store::sources;
use crate::store::sql::SqlResult;
use crate::store::transaction::{Access, Transaction};

/// The organization and the name of a role or a policy.
type Name = (Option<String>, String);

/// The option `remove`.
#[derive(Default)]
pub struct Removals {
    roles: Vec<Name>,
    assignments: Vec<AssignmentInput>,
    grants: Vec<DirectGrant>,
    policies: Vec<Name>,
}

/// An `apply` that reads all rules, and so locks them all.
pub struct Draft {
    pub document: Document,
    pub prune: Prune,
    pub remove: Removals,
    pub if_revision: Option<String>,
    pub dry_run: bool,
}

/// The stored rules, and what a draft would do to them, from one transaction.
pub struct Preview {
    pub stored: Rows,
    /// The assignments in the app's own tables.
    pub sourced: Vec<Assignment>,
    pub changes: Vec<Change>,
    pub revision: String,
}

/// A sum of hashes, so that the order of the rows does not matter.
fn revision_of(stored: &Rows) -> String {
    fn hash(entry: impl Hash) -> u64 {
        let mut hasher = DefaultHasher::new();
        entry.hash(&mut hasher);
        hasher.finish()
    }
    let all = (stored.roles.iter().map(hash))
        .chain(stored.assignments.iter().map(|it| hash((&it.user_id, &it.role_id, &it.scope))))
        .chain(stored.grants.iter().map(|it| hash((&it.user_id, &it.permission, &it.scope))))
        .chain(stored.policies.iter().map(|it| hash(serde_json::json!(it))));
    format!("{:016x}", all.fold(0, u64::wrapping_add))
}

/// Differs whenever the stored roles, assignments, direct grants or policies do.
pub async fn revision(database: &Database) -> Result<String> {
    Ok(revision_of(&fetch(database, |query| query.everything()).await?))
}

fn deletion<T: PartialEq>(entry: T) -> Option<Diff<T>> {
    Diff::between(Some(entry), None)
}

fn require_unlisted(is_listed: bool, what: &str, name: &str) -> Result<()> {
    if is_listed {
        return Err(Error::invalid(format!(
            "remove: The document lists or uses {what} {name:?}, which is to be removed."
        )));
    }
    Ok(())
}

impl Removals {
    pub fn read(input: &Input, syntax: &dyn Syntax) -> Self {
        input.object(&["roles", "assignments", "grants", "policies"]);
        let name = |entry: &Input| {
            entry.object(&["name", "organizationId"]);
            (entry.optional_id("organizationId"), entry.get("name").name())
        };
        let list = |key| input.get(key).given();
        Self {
            roles: list("roles").map(|it| it.list(name)).unwrap_or_default(),
            assignments: list("assignments").map(|it| it.list(AssignmentInput::read)).unwrap_or_default(),
            grants: list("grants")
                .map(|it| it.list(|entry| DirectGrant::read(entry, syntax)))
                .unwrap_or_default(),
            policies: list("policies").map(|it| it.list(name)).unwrap_or_default(),
        }
    }

    /// The deletions that `planned` does not hold already. Refuses to remove what the document needs.
    fn changes(&self, document: &Document, stored: &Rows, planned: &[Change]) -> Result<Vec<Change>> {
        let directory = Directory::new(&stored.roles);
        let (mut used, mut deleted, mut revoked, mut withdrawn) =
            (HashSet::new(), HashSet::new(), HashSet::new(), HashSet::new());
        for change in planned {
            match change {
                Change::Role(Diff { after: Some(role), .. }) => {
                    used.extend(role.parent_roles.iter().chain([&role.id]))
                }
                Change::Assignment(Diff { after: Some(held), .. }) => used.extend([&held.role_id]),
                Change::Policy(Diff { after: Some(policy), .. }) => used.extend([&policy.id]),
                Change::Role(Diff { before: Some(role), .. }) => deleted.extend([("role", &role.id)]),
                Change::Policy(Diff { before: Some(policy), .. }) => deleted.extend([("policy", &policy.id)]),
                Change::Assignment(Diff { before: Some(held), .. }) => revoked.extend([held.key()]),
                Change::Grant(Diff { before: Some(grant), .. }) => withdrawn.extend([&grant.row_id]),
                _ => {}
            }
        }
        let key_of = |held: &AssignmentInput| {
            let role = directory.find(&held.role, held.scope.organization_id.as_deref())?;
            Some((held.user_id.clone(), role.id.clone(), held.scope.organization_id.clone()))
        };
        let listed: HashSet<_> = document.assignments.iter().filter_map(key_of).collect();

        let (mut changes, mut roles) = (Vec::new(), HashSet::new());
        for (organization, name) in &self.roles {
            let role = directory
                .named(name, organization.as_deref())
                .ok_or_else(|| Error::RoleNotFound(name.clone()))?;
            if role.system {
                return Err(Error::Conflict(format!(
                    "Role {name:?} is a system role, and cannot be removed."
                )));
            }
            let is_listed =
                document.roles.iter().any(|it| (&it.organization_id, &it.name) == (organization, name));
            require_unlisted(
                is_listed || used.contains(&role.id) || listed.iter().any(|it| it.1 == role.id),
                "the role",
                name,
            )?;
            roles.insert(&role.id);
            if deleted.insert(("role", &role.id)) {
                changes.extend(deletion(role.clone()).map(Change::Role));
            }
        }

        let mut named = HashSet::new();
        for held in &self.assignments {
            let key = key_of(held).ok_or_else(|| Error::RoleNotFound(held.role.clone()))?;
            require_unlisted(listed.contains(&key), "an assignment of", &held.user_id)?;
            named.insert(key);
        }
        let users: HashSet<_> = self.assignments.iter().map(|held| &held.user_id).collect();
        let going = stored.assignments.iter().filter(|it| {
            (roles.contains(&it.role_id) || users.contains(&it.user_id) && named.contains(&it.key()))
                && !revoked.contains(&it.key())
        });
        for held in longest_lasting(going.cloned().collect(), Assignment::key, |it| &it.scope).into_values() {
            let role_name = directory.by_id(&held.role_id).map(|role| role.name.clone()).unwrap_or_default();
            changes.extend(deletion(Assignment { role_name, ..held }).map(Change::Assignment));
        }

        let named: HashSet<_> = self.grants.iter().map(DirectGrant::key).collect();
        for grant in &document.grants {
            require_unlisted(named.contains(&grant.key()), "a grant of", &grant.user_id)?;
        }
        let going =
            stored.grants.iter().filter(|it| named.contains(&it.key()) && !withdrawn.contains(&it.row_id));
        changes.extend(going.cloned().filter_map(deletion).map(Change::Grant));

        for (organization, name) in &self.policies {
            let found =
                stored.policies.iter().find(|it| (&it.organization_id, &it.name) == (organization, name));
            let policy =
                found.ok_or_else(|| Error::invalid(format!("remove: No policy there is named {name:?}.")))?;
            let is_listed =
                document.policies.iter().any(|it| (&it.organization_id, &it.name) == (organization, name));
            require_unlisted(is_listed || used.contains(&policy.id), "the policy", name)?;
            if deleted.insert(("policy", &policy.id)) {
                changes.extend(deletion(policy.clone()).map(Change::Policy));
            }
        }
        Ok(changes)
    }
}

impl Draft {
    /// Also gives all that is stored, and its revision.
    pub(super) async fn plan(&self, tx: &mut Transaction<'_>) -> SqlResult<(Plan, Rows, String)> {
        let stored = tx.fetch(|query| query.everything()).await?;
        let revision = revision_of(&stored);
        if self.if_revision.as_ref().is_some_and(|expected| *expected != revision) {
            let why = "The rules have changed since that revision. Review the change again.";
            return Err(Error::Conflict(why.into()).into());
        }
        let mut plan = apply::read_and_plan(tx, &self.document, &self.prune).await?;
        let removals = self.remove.changes(&self.document, &stored, &plan.changes)?;
        if let Some(unlisted) = plan.result.as_u64() {
            plan.result = unlisted.saturating_sub(removals.len() as u64).into();
        }
        plan.changes.extend(removals);
        Ok((plan, stored, revision))
    }

    /// Writes nothing, and refuses what `apply` would refuse.
    pub async fn preview(&self, database: &Database) -> Result<Preview> {
        let attempt = |fresh| async move {
            let mut tx = database.begin(Access::Read, fresh).await?;
            let (Plan { changes, .. }, stored, revision) = self.plan(&mut tx).await?;
            super::write::check_storable(&tx, &changes)?;
            let mut sourced = Vec::new();
            if !database.sources.assignments.is_empty() {
                let mut rows =
                    tx.fetch_rows(|query| query.all_sourced_assignments(&database.sources)).await?;
                sourced = sources::take_assignments(&database.sources, &mut rows);
            }
            tx.commit().await?;
            Ok(Preview { stored, sourced, changes, revision })
        };
        database.retrying(attempt).await
    }
}
