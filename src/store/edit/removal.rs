//! Plans the removal of all that a member, a user or an organization holds.

use super::grants::grant_changes;
use super::relationships::relationship_changes;
use super::{Directory, Plan};
use crate::model::relations::USER;
use crate::model::{Assignment, Change, Diff, ObjectRef, Stale};
use crate::store::query::{Holders, Policies, Roles};
use crate::store::relationships;
use crate::store::rows::{Rows, longest_lasting};
use crate::store::sql::SqlResult;
use crate::store::transaction::{BATCH, Transaction};

/// Whose entries go. At least one of the two is given.
pub struct Removal {
    pub user: Option<String>,
    pub organization: Option<String>,
}

impl Removal {
    /// A column's collation may have let other rows through.
    fn takes(&self, user: Option<&str>, organization: &Option<String>) -> bool {
        (self.user.is_none() || self.user.as_deref() == user)
            && (self.organization.is_none() || self.organization == *organization)
    }

    /// Resolves to the number of entries that it removes, expired ones included.
    pub(super) async fn plan(&self, tx: &mut Transaction<'_>) -> SqlResult<Plan> {
        let (user, organization) = (self.user.as_deref(), self.organization.as_deref());
        let holders = Holders {
            users: user.and(Some(user.as_slice())),
            organizations: organization.and(Some(organization.as_slice())),
        };
        let stored = tx.fetch(|query| {
            query.assignments(holders);
            query.direct_grants(holders, None);
            if user.is_none() {
                query.roles(&Roles::Visible(organization));
                query.policies(&Policies::Of { global: false, organizations: organization.as_slice() });
            }
        });
        let Rows { mut assignments, mut grants, mut roles, mut policies, .. } = stored.await?;
        assignments.retain(|held| self.takes(Some(&held.user_id), &held.scope.organization_id));
        grants.retain(|grant| self.takes(Some(&grant.user_id), &grant.scope.organization_id));
        roles.retain(|role| self.takes(None, &role.organization_id));
        policies.retain(|policy| self.takes(None, &policy.organization_id));

        let mut changes = revocations(tx, assignments).await?;
        changes.extend(grant_changes(grants, None));
        changes.extend(self.relationships(tx).await?);
        changes.extend(roles.into_iter().filter_map(|it| Diff::between(Some(it), None)).map(Change::Role));
        changes
            .extend(policies.into_iter().filter_map(|it| Diff::between(Some(it), None)).map(Change::Policy));
        Ok(Plan::new(changes.len(), changes, self.user.clone().map(Stale::User))?)
    }

    async fn relationships(&self, tx: &mut Transaction<'_>) -> SqlResult<Vec<Change>> {
        let mut stored = match (&self.user, &self.organization) {
            _ if !tx.layout.has_table(relationships::TABLE) => Vec::new(),
            (Some(id), _) => {
                relationships::naming(tx, &ObjectRef { r#type: USER.into(), id: id.clone() }).await?
            }
            (None, Some(id)) => relationships::owned_by(tx, id).await?,
            (None, None) => Vec::new(),
        };
        stored.retain(|it| self.takes(self.user.as_deref(), &it.scope.organization_id));
        Ok(relationship_changes(&stored, &stored, false))
    }
}

/// With the roles' names, for the audit log.
async fn revocations(tx: &mut Transaction<'_>, stored: Vec<Assignment>) -> SqlResult<Vec<Change>> {
    let ids =
        Vec::from_iter(std::collections::BTreeSet::from_iter(stored.iter().map(|it| it.role_id.clone())));
    let mut roles = Vec::new();
    for batch in ids.chunks(BATCH) {
        roles.extend(tx.fetch(|query| query.role_headers(&Roles::Named(batch, None))).await?.roles);
    }
    let directory = Directory::new(&roles);
    let named = longest_lasting(stored, Assignment::key, |held| &held.scope).into_values().map(|held| {
        let role_name = directory.by_id(&held.role_id).map(|role| role.name.clone()).unwrap_or_default();
        Assignment { role_name, ..held }
    });
    Ok(named.filter_map(|held| Diff::between(Some(held), None)).map(Change::Assignment).collect())
}
