//! `apply`: reads what a document is about, for the planner.

mod planner;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

pub use planner::document_issues;

use super::Plan;
use super::hierarchy::Edges;
use crate::model::Document;
use crate::store::query::{Holders, Policies, Query, References, Roles};
use crate::store::sql::SqlResult;
use crate::store::transaction::{BATCH, Transaction};

/// A document that names more users, roles or organizations than this reads all of them.
const MOST_NAMED: usize = 1_000;

/// The organization of each entry.
pub fn organizations(document: &Document) -> impl Iterator<Item = Option<&str>> {
    let roles = document.roles.iter().map(|role| &role.organization_id);
    let assignments = document.assignments.iter().map(|held| &held.scope.organization_id);
    let grants = document.grants.iter().map(|grant| &grant.scope.organization_id);
    let policies = document.policies.iter().map(|policy| &policy.organization_id);
    roles.chain(assignments).chain(grants).chain(policies).map(Option::as_deref)
}

/// Its result is the number of stored entries that stay though the document does not list them.
pub async fn read_and_plan(tx: &mut Transaction<'_>, document: &Document, prune: bool) -> SqlResult<Plan> {
    if prune {
        let stored = tx.fetch(|query| query.everything()).await?;
        return Ok(planner::plan(document, true, stored, &Edges::new())?);
    }
    let tenants = distinct(organizations(document).map(Option::unwrap_or_default));
    let is_within_tenants = !tenants.is_empty() && !tenants.contains(&"");
    let mut stored = tx
        .fetch(|query| {
            read_listed(query, document, &tenants);
            if !is_within_tenants {
                query.count_entries();
            } else if let Some(first) = tenants.chunks(BATCH).next() {
                query.count_entries_of(first);
            }
        })
        .await?;
    for more in tenants.chunks(BATCH).skip(1).filter(|_| is_within_tenants) {
        tx.require_extended("An organization")?;
        stored.count += tx.fetch(|query| query.count_entries_of(more)).await?.count;
    }
    let below = tx.edges_below(&planner::gaining_parents(document, &stored.roles)).await?;
    Ok(planner::plan(document, false, stored, &below)?)
}

/// The stored entries that the document could mean or clash with, and perhaps more.
fn read_listed(query: &mut Query, document: &Document, tenants: &[&str]) {
    let ids = Vec::from_iter(document.chosen_ids.iter().cloned());
    let of_roles = document.roles.iter().flat_map(|role| role.parent_roles.iter().chain([&role.name]));
    let names =
        distinct(of_roles.chain(document.assignments.iter().map(|held| &held.role)).chain(&ids).cloned());
    // Each name is looked up in each organization.
    let is_small =
        names.len().max(tenants.len()) <= MOST_NAMED && names.len() * tenants.len() <= 10 * MOST_NAMED;
    let references = References { names: &names, organizations: tenants, anywhere: &ids };
    query.roles(&if is_small { Roles::MeantWithAncestors(references) } else { Roles::All });

    if !document.policies.is_empty() {
        let around = Policies::Around { organizations: tenants, ids: &ids };
        query.policies(if is_small { &around } else { &Policies::All });
    }
    let users = distinct(document.assignments.iter().map(|held| held.user_id.as_str()));
    if !users.is_empty() {
        query.assignments(Holders { users: few(&users), organizations: few(tenants) });
    }
    let users = distinct(document.grants.iter().map(|grant| grant.user_id.as_str()));
    if !users.is_empty() {
        query.direct_grants(Holders { users: few(&users), organizations: few(tenants) }, None);
    }
}

fn few<'a>(ids: &'a [&'a str]) -> Option<&'a [&'a str]> {
    (ids.len() <= MOST_NAMED).then_some(ids)
}

fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    items.collect::<BTreeSet<_>>().into_iter().collect()
}
