//! Plans edits of what one user holds.

use super::{Directory, Outcome};
use crate::error::Error;
use crate::model::{Assignment, AssignmentInput, Change, Diff, DirectGrant, Role};
use crate::store::sql::SqlResult;
use crate::store::transaction::Transaction;

pub fn assignment_of(input: &AssignmentInput, role: &Role) -> Assignment {
    Assignment {
        user_id: input.user_id.clone(),
        role_id: role.id.clone(),
        role_name: role.name.clone(),
        scope: input.scope.clone(),
    }
}

/// The stored rows for the same user, role and organization.
fn matching<'a>(stored: &'a [Assignment], wanted: &'a Assignment) -> impl Iterator<Item = Assignment> + 'a {
    let same = stored.iter().filter(|held| held.key() == wanted.key());
    same.map(|held| Assignment { scope: held.scope.clone(), ..wanted.clone() })
}

async fn read(tx: &mut Transaction<'_>, input: &AssignmentInput) -> SqlResult<(Vec<Role>, Vec<Assignment>)> {
    let roles =
        tx.role_candidates(std::slice::from_ref(&input.role), input.scope.organization_id.as_deref()).await?;
    Ok((roles, tx.fetch(|query| query.grants(Some(&[&input.user_id]))).await?.assignments))
}

pub async fn assign(tx: &mut Transaction<'_>, input: &AssignmentInput) -> SqlResult<Outcome> {
    let (roles, stored) = read(tx, input).await?;
    let role = Directory::new(&roles).usable(&input.role, input.scope.organization_id.as_deref(), None)?;
    let after = assignment_of(input, role);
    let before = matching(&stored, &after).max_by_key(|held| held.scope.end());
    Outcome::new(&after, Diff::between(before, Some(after.clone())).map(Change::Assignment))
}

/// A name can mean both an organization's role and a global one. Revoking takes both.
pub async fn revoke(tx: &mut Transaction<'_>, input: &AssignmentInput) -> SqlResult<Outcome> {
    let (roles, stored) = read(tx, input).await?;
    let directory = Directory::new(&roles);
    let mut meant: Vec<&Role> = match directory.by_id(&input.role) {
        Some(role) => vec![role],
        None => directory.candidates(&input.role, input.scope.organization_id.as_deref()).collect(),
    };
    meant.dedup();
    if meant.is_empty() {
        return Err(Error::RoleNotFound(input.role.clone()).into());
    }
    let held = meant.into_iter().filter_map(|role| {
        matching(&stored, &assignment_of(input, role)).max_by_key(|held| held.scope.end())
    });
    let changes: Vec<_> =
        held.filter_map(|before| Diff::between(Some(before), None)).map(Change::Assignment).collect();
    Outcome::new(!changes.is_empty(), changes)
}

/// Makes the stored rows of one grant match `wanted`.
pub fn grant_changes(stored: Vec<DirectGrant>, wanted: Option<&DirectGrant>) -> Vec<Change> {
    let mut stored = stored.into_iter();
    let before = stored.next();
    let after = wanted.map(|wanted| DirectGrant {
        scope: wanted.scope.clone(),
        ..before.as_ref().unwrap_or(wanted).clone()
    });
    let repeats = stored.filter_map(|repeat| Diff::between(Some(repeat), None));
    Diff::between(before, after).into_iter().chain(repeats).map(Change::Grant).collect()
}

pub async fn set_grant(tx: &mut Transaction<'_>, grant: &DirectGrant, is_held: bool) -> SqlResult<Outcome> {
    tx.require_extended("A direct grant")?;
    let mut stored =
        tx.fetch(|query| query.grants_on(&grant.user_id, &grant.permission.resource)).await?.grants;
    stored.retain(|held| held.key() == grant.key());
    let changes = grant_changes(stored, is_held.then_some(grant));
    if is_held { Outcome::new(grant, changes) } else { Outcome::new(!changes.is_empty(), changes) }
}
