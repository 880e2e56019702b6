//! Keeps an edit within the delegate's organization, where a name means that organization's role or policy first.

use super::{MEMBERS, ROLES, Standing};
use crate::error::{Error, Result};
use crate::model::{Change, Diff, Directory, Policy, Role, Target};
use crate::store::edit::{Edit, Plan, Removal, policies};
use crate::store::query::{Policies, Roles};
use crate::store::sql::SqlResult;
use crate::store::transaction::{BATCH, Transaction};

impl Standing<'_> {
    /// What belongs to others is refused before it is planned, since a plan's result and errors would show it.
    pub(super) async fn confined_plan(&self, edit: &Edit, tx: &mut Transaction<'_>) -> SqlResult<Plan> {
        let renamed = match edit {
            Edit::CreateRole(role) => {
                self.require_own(role.organization_id.as_deref(), ROLES)?;
                self.require_usable(&role.parent_roles, ROLES, tx).await?;
                None
            }
            Edit::UpdateRole(role, changes) => {
                self.require_usable(changes.parent_roles.as_deref().unwrap_or_default(), ROLES, tx).await?;
                Some(Edit::UpdateRole(self.own_role(role, tx).await?, changes.clone()))
            }
            Edit::DeleteRole(role) => Some(Edit::DeleteRole(self.own_role(role, tx).await?)),
            Edit::GrantPermission(role, it) => {
                Some(Edit::GrantPermission(self.own_role(role, tx).await?, it.clone()))
            }
            Edit::RevokePermission(role, it) => {
                Some(Edit::RevokePermission(self.own_role(role, tx).await?, it.clone()))
            }
            Edit::AssignRole(held) | Edit::RevokeRole(held) => {
                self.require_own(held.scope.organization_id.as_deref(), MEMBERS)?;
                self.require_usable(std::slice::from_ref(&held.role), MEMBERS, tx).await?;
                None
            }
            Edit::GrantUserPermission(grant) | Edit::RevokeUserPermission(grant) => {
                self.require_own(grant.scope.organization_id.as_deref(), MEMBERS).map(|()| None)?
            }
            Edit::Remove(Removal { user: Some(_), organization }) => {
                self.require_own(organization.as_deref(), MEMBERS).map(|()| None)?
            }
            Edit::CreatePolicy(policy) => {
                self.require_own(policy.organization_id.as_deref(), ROLES).map(|()| None)?
            }
            Edit::UpdatePolicy(policy, changes) => {
                Some(Edit::UpdatePolicy(self.own_policy(policy, tx).await?, changes.clone()))
            }
            Edit::DeletePolicy(policy) => Some(Edit::DeletePolicy(self.own_policy(policy, tx).await?)),
            Edit::Relate(all) | Edit::Unrelate(all, _) => {
                for it in all {
                    let share = Target { action: "share", resource: &it.object.r#type };
                    self.require_own(it.scope.organization_id.as_deref(), share)?;
                }
                None
            }
            Edit::DeleteObject(_) => None,
            _ => return Err(Error::invalid("This edit cannot be made on a user's behalf.").into()),
        };
        let mut plan = renamed.as_ref().unwrap_or(edit).plan(tx).await?;
        if let Edit::DeleteObject(_) = edit {
            plan.changes.retain(|change| change.organization() == Some(&self.delegate.organization));
            plan.result = plan.changes.len().into();
        }
        for change in &plan.changes {
            self.require_own(change.organization(), ROLES)?;
            if let Change::Role(Diff { before, after: Some(after), .. }) = change {
                self.require_ordinary(before.as_ref(), after)?;
            }
        }
        Ok(plan)
    }

    fn outside(&self, Target { action, resource }: Target, why: String) -> Error {
        self.delegate.refusal(format!("{action}:{resource}"), "outside-organization", why)
    }

    fn require_own(&self, owner: Option<&str>, needed: Target) -> Result<()> {
        let own = &self.delegate.organization;
        if owner == Some(own) {
            return Ok(());
        }
        Err(self.outside(needed, format!("Only what belongs to organization {own:?} can be edited here.")))
    }

    fn require_ordinary(&self, before: Option<&Role>, after: &Role) -> Result<()> {
        if after.system != before.is_some_and(|role| role.system) {
            return Err(self.outside(ROLES, "Only the app sets or clears a role's system flag.".into()));
        }
        let is_new = before.is_none_or(|role| role.name != after.name);
        if is_new && Directory::new(&self.roles).named(&after.name, None).is_some() {
            return Err(self
                .outside(ROLES, format!("{:?} is the name of a global role. Choose another.", after.name)));
        }
        Ok(())
    }

    /// Refuses the ids of other organizations' roles.
    async fn require_usable(
        &self,
        references: &[String],
        needed: Target<'_>,
        tx: &mut Transaction<'_>,
    ) -> SqlResult<()> {
        for batch in references.chunks(BATCH) {
            let found = tx.fetch(|query| query.role_headers(&Roles::Named(batch, None))).await?.roles;
            for role in found.iter().filter(|role| role.organization_id.is_some() && batch.contains(&role.id))
            {
                self.require_own(role.organization_id.as_deref(), needed)?;
            }
        }
        Ok(())
    }

    async fn own_role(&self, reference: &str, tx: &mut Transaction<'_>) -> SqlResult<String> {
        let role = tx.find_role(reference, Some(&self.delegate.organization)).await?;
        self.require_own(role.organization_id.as_deref(), ROLES)?;
        Ok(role.id)
    }

    /// A reference that means no policy stays as it is, for the planner to say so.
    async fn own_policy(&self, reference: &str, tx: &mut Transaction<'_>) -> SqlResult<String> {
        let own: Vec<Policy> =
            self.book.policies.iter().filter(|it| it.organization_id.is_some()).cloned().collect();
        let found = match policies::meant(own, reference) {
            None => policies::meant(
                tx.fetch(|query| query.policies(&Policies::Named(reference))).await?.policies,
                reference,
            ),
            own => own,
        };
        let Some(policy) = found else { return Ok(reference.into()) };
        self.require_own(policy.organization_id.as_deref(), ROLES)?;
        Ok(policy.id)
    }
}
