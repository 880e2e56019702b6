//! Plans edits of one policy.

use super::Plan;
use crate::error::Error;
use crate::model::{Change, Diff, Policy, PolicyChanges, Stale};
use crate::store::query::Policies;
use crate::store::sql::SqlResult;
use crate::store::transaction::Transaction;

pub async fn create(tx: &mut Transaction<'_>, policy: &Policy) -> SqlResult<Plan> {
    require_free_name(tx, policy).await?;
    Ok(Plan::new(policy, Diff::between(None, Some(policy.clone())).map(Change::Policy), [])?)
}

pub async fn update(tx: &mut Transaction<'_>, reference: &str, changes: &PolicyChanges) -> SqlResult<Plan> {
    let before = find(tx, reference)
        .await?
        .ok_or_else(|| Error::invalid(format!("No policy has the id or global name {reference:?}.")))?;
    let after = changes.clone().applied_to(before.clone());
    changes.check(&after)?;
    if after.name != before.name {
        require_free_name(tx, &after).await?;
    }
    let about = [Stale::PoliciesOf(after.organization_id.clone())];
    Ok(Plan::new(&after, Diff::between(Some(before), Some(after.clone())).map(Change::Policy), about)?)
}

pub async fn delete(tx: &mut Transaction<'_>, reference: &str) -> SqlResult<Plan> {
    let change = Diff::between(find(tx, reference).await?, None).map(Change::Policy);
    // Whose policy it was cannot be learnt once it is gone.
    let about = change.is_none().then_some(Stale::Policies);
    Ok(Plan::new(change.is_some(), change, about)?)
}

async fn find(tx: &mut Transaction<'_>, reference: &str) -> SqlResult<Option<Policy>> {
    Ok(meant(tx.fetch(|query| query.policies(&Policies::Named(reference))).await?.policies, reference))
}

/// Among what [`Policies::Named`] found, which may ignore case. An id comes before a name.
pub fn meant(found: Vec<Policy>, reference: &str) -> Option<Policy> {
    let exact = found.into_iter().filter(|policy| policy.id == reference || policy.name == reference);
    exact.min_by_key(|policy| policy.id != reference)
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
