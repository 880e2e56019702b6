//! Plans edits of one role.

use super::hierarchy::{Flaw, Hierarchy};
use super::{Directory, Outcome};
use crate::error::Error;
use crate::model::{Change, Diff, Permission, Role, RoleChanges};
use crate::store::query::Roles;
use crate::store::sql::SqlResult;
use crate::store::transaction::{BATCH, Transaction};

impl Transaction<'_> {
    /// Without permissions and parents: every role that one of `references` could mean.
    pub async fn role_candidates(
        &mut self,
        references: &[String],
        organization: Option<&str>,
    ) -> SqlResult<Vec<Role>> {
        let mut roles = Vec::new();
        for batch in references.chunks(BATCH) {
            roles.extend(
                self.fetch(|query| query.role_headers(&Roles::Named(batch, organization))).await?.roles,
            );
        }
        Ok(roles)
    }

    pub async fn find_role(&mut self, reference: &str, organization: Option<&str>) -> SqlResult<Role> {
        let rows = self.fetch(|query| query.roles(&Roles::Named(&[reference.into()], organization))).await?;
        let role = Directory::new(&rows.roles).find(reference, organization);
        Ok(role.cloned().ok_or_else(|| Error::RoleNotFound(reference.into()))?)
    }
}

pub async fn create(tx: &mut Transaction<'_>, role: &Role) -> SqlResult<Outcome> {
    let mut role = role.clone();
    require_free_name(tx, &role).await?;
    resolve_parents(tx, &mut role, true).await?;
    Outcome::new(&role, Diff::between(None, Some(role.clone())).map(Change::Role))
}

pub async fn update(tx: &mut Transaction<'_>, reference: &str, changes: &RoleChanges) -> SqlResult<Outcome> {
    let before = tx.find_role(reference, None).await?;
    let mut after = changes.clone().applied_to(before.clone());
    if after.name != before.name {
        require_free_name(tx, &after).await?;
    }
    if changes.parent_roles.is_some() {
        resolve_parents(tx, &mut after, false).await?;
    }
    Outcome::new(&after, Diff::between(Some(before), Some(after.clone())).map(Change::Role))
}

pub async fn delete(tx: &mut Transaction<'_>, reference: &str) -> SqlResult<Outcome> {
    let role = tx.find_role(reference, None).await?;
    if role.system {
        return Err(Error::Conflict(format!(
            "Role {:?} is a system role, and cannot be deleted.",
            role.name
        ))
        .into());
    }
    Outcome::new(true, Diff::between(Some(role), None).map(Change::Role))
}

pub async fn set_permission(
    tx: &mut Transaction<'_>,
    reference: &str,
    permission: &Permission,
    is_held: bool,
) -> SqlResult<Outcome> {
    let before = tx.find_role(reference, None).await?;
    let mut after = before.clone();
    if is_held {
        after.permissions.push(permission.clone());
        Permission::normalize(&mut after.permissions);
    } else {
        after.permissions.retain(|held| held.identity() != permission.identity());
    }
    let change = Diff::between(Some(before), Some(after.clone())).map(Change::Role);
    if is_held { Outcome::new(after, change) } else { Outcome::new(change.is_some(), change) }
}

async fn require_free_name(tx: &mut Transaction<'_>, role: &Role) -> SqlResult<()> {
    let organization = role.organization_id.as_deref();
    let others = tx.role_candidates(std::slice::from_ref(&role.name), organization).await?;
    let directory = Directory::new(&others);
    if let Some(why) = directory.impersonation(role) {
        return Err(Error::Conflict(why).into());
    }
    if directory.named(&role.name, organization).is_none() {
        return Ok(());
    }
    let place = organization.map_or(String::new(), |id| format!(" in organization {id:?}"));
    Err(Error::Conflict(format!("A role named {:?} already exists{place}.", role.name)).into())
}

/// Turns the role's parent references into ids, and refuses a cycle.
async fn resolve_parents(tx: &mut Transaction<'_>, role: &mut Role, is_new: bool) -> SqlResult<()> {
    if role.parent_roles.is_empty() {
        return Ok(());
    }
    tx.require_extended("Inheritance")?;
    let organization = role.organization_id.as_deref();
    let candidates = tx.role_candidates(&role.parent_roles, organization).await?;
    let directory = Directory::new(candidates.iter().chain([&*role]));
    let ids = role
        .parent_roles
        .iter()
        .map(|parent| Ok(directory.usable(parent, organization, Some(&role.id))?.id.clone()));
    role.parent_roles = ids.collect::<SqlResult<std::collections::BTreeSet<_>>>()?.into_iter().collect();

    let edges = tx.fetch(|query| {
        if !is_new {
            return query.parents("");
        }
        // Nothing inherits from a new role, so only what is above it matters.
        query.role_headers(&Roles::Lineage(&role.parent_roles));
        query.parents_of_wanted();
    });
    let mut edges = edges.await?.parents;
    edges.insert(role.id.clone(), role.parent_roles.clone());
    let Some(flaw) = Hierarchy::new(&edges).flaw_at(&role.id) else { return Ok(()) };
    let involved =
        if let Flaw::Cycle(ids) = &flaw { tx.role_candidates(ids, None).await? } else { Vec::new() };
    let directory = Directory::new(involved.iter().chain([&*role]));
    Err(flaw.into_error(|id| directory.by_id(id).map_or(id, |role| &role.name).to_owned()).into())
}
