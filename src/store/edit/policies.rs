//! Plans edits of one policy.

use super::Outcome;
use crate::error::Error;
use crate::model::{Change, Diff, Policy, PolicyChanges};
use crate::store::query::Policies;
use crate::store::sql::SqlResult;
use crate::store::transaction::Transaction;

pub async fn create(tx: &mut Transaction<'_>, policy: &Policy) -> SqlResult<Outcome> {
    require_free_name(tx, policy).await?;
    Outcome::new(policy, Diff::between(None, Some(policy.clone())).map(Change::Policy))
}

pub async fn update(
    tx: &mut Transaction<'_>,
    reference: &str,
    changes: &PolicyChanges,
) -> SqlResult<Outcome> {
    let before = find(tx, reference)
        .await?
        .ok_or_else(|| Error::invalid(format!("No policy has the id or global name {reference:?}.")))?;
    let after = changes.clone().applied_to(before.clone());
    if after.name != before.name {
        require_free_name(tx, &after).await?;
    }
    Outcome::new(&after, Diff::between(Some(before), Some(after.clone())).map(Change::Policy))
}

pub async fn delete(tx: &mut Transaction<'_>, reference: &str) -> SqlResult<Outcome> {
    let change = Diff::between(find(tx, reference).await?, None).map(Change::Policy);
    Outcome::new(change.is_some(), change)
}

async fn find(tx: &mut Transaction<'_>, reference: &str) -> SqlResult<Option<Policy>> {
    let found = tx.fetch(|query| query.policies(&Policies::Named(reference))).await?.policies;
    let exact = found.into_iter().filter(|policy| policy.id == reference || policy.name == reference);
    Ok(exact.min_by_key(|policy| policy.id != reference))
}

async fn require_free_name(tx: &mut Transaction<'_>, policy: &Policy) -> SqlResult<()> {
    let organization = policy.organization_id.as_deref();
    let which = match organization {
        Some(_) => Policies::Of { global: false, organizations: organization.as_slice() },
        None => Policies::Named(&policy.name),
    };
    let others = tx.fetch(|query| query.policies(&which)).await?.policies;
    if others.iter().any(|other| other.name == policy.name && other.organization_id == policy.organization_id)
    {
        return Err(Error::Conflict(format!("A policy named {:?} already exists.", policy.name)).into());
    }
    Ok(())
}
