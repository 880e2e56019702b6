//! `apply`: reads what a document is about, for the planner.

mod planner;
mod relationships;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

pub use planner::document_issues;

use super::Plan;
use super::hierarchy::Edges;
use crate::model::{Document, Input};
use crate::store::query::{Holders, Policies, Query, References, Roles};
use crate::store::sql::SqlResult;
use crate::store::transaction::{BATCH, Transaction};

/// A document that names more users, roles or organizations than this reads all of them.
const MOST_NAMED: usize = 1_000;

/// Which stored entries go if the document does not list them.
#[derive(Clone, PartialEq, Eq)]
pub enum Prune {
    Nothing,
    Everything,
    /// Those of one organization, or with `None` the global ones.
    Only(Option<String>),
}

impl From<bool> for Prune {
    fn from(prunes: bool) -> Self {
        if prunes { Self::Everything } else { Self::Nothing }
    }
}

impl Prune {
    /// From the member `prune`: a flag, or `{ organizationId }`.
    pub fn read(args: &Input) -> Self {
        let prune = args.get("prune");
        if !prune.value().is_object() {
            return args.flag("prune").into();
        }
        prune.object(&["organizationId"]);
        if prune.get("organizationId").present().is_none() {
            prune.get("organizationId").expected("an id, or null for what is global");
        }
        Self::Only(prune.optional_id("organizationId"))
    }

    /// Whether the unlisted entries of this owner go.
    pub fn covers(&self, organization: Option<&str>) -> bool {
        match self {
            Self::Only(owner) => owner.as_deref() == organization,
            _ => *self == Self::Everything,
        }
    }

    /// The organization that is pruned, if the document can concern no other. A chosen id could be anyone's.
    pub(super) fn sole_tenant(&self, document: &Document) -> Option<&str> {
        let Self::Only(Some(id)) = self else { return None };
        (document.chosen_ids.is_empty() && organizations(document).all(|owner| self.covers(owner)))
            .then_some(id)
    }
}

/// The organization of each entry.
pub fn organizations(document: &Document) -> impl Iterator<Item = Option<&str>> {
    let roles = document.roles.iter().map(|role| &role.organization_id);
    let assignments = document.assignments.iter().map(|held| &held.scope.organization_id);
    let grants = document.grants.iter().map(|grant| &grant.scope.organization_id);
    let policies = document.policies.iter().map(|policy| &policy.organization_id);
    let related = document.relationships.iter().flatten().map(|it| &it.scope.organization_id);
    roles.chain(assignments).chain(grants).chain(policies).chain(related).map(Option::as_deref)
}

/// Its result is the number of stored entries that stay though the document does not list them.
pub async fn read_and_plan(tx: &mut Transaction<'_>, document: &Document, prune: &Prune) -> SqlResult<Plan> {
    let plan = plan_rules(tx, document, prune).await?;
    relationships::add_to(plan, tx, document, prune).await
}

async fn plan_rules(tx: &mut Transaction<'_>, document: &Document, prune: &Prune) -> SqlResult<Plan> {
    if *prune != Prune::Nothing {
        let stored = tx.fetch(|query| match prune.sole_tenant(document) {
            Some(id) => read_tenant(query, id),
            None => query.everything(),
        });
        return Ok(planner::plan(document, prune, stored.await?, &Edges::new())?);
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
    Ok(planner::plan(document, prune, stored, &below)?)
}

/// All entries of one organization, and the global roles.
fn read_tenant(query: &mut Query, id: &str) {
    let holders = Holders { users: None, organizations: Some(&[id]) };
    query.roles(&Roles::Visible(Some(id)));
    query.assignments(holders);
    query.direct_grants(holders, None);
    query.policies(&Policies::Of { global: false, organizations: &[id] });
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
