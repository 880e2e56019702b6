//! Plans edits of what one user holds.

use std::collections::BTreeSet;

use super::{Directory, Plan};
use crate::error::{Error, Result};
use crate::model::{Assignment, AssignmentInput, Change, Diff, DirectGrant, Role, Stale};
use crate::store::query::{Holders, References, Roles};
use crate::store::rows::Rows;
use crate::store::sql::SqlResult;
use crate::store::transaction::Transaction;

/// An edit of one assignment or one direct grant.
#[derive(Clone, Copy)]
pub enum GrantEdit<'a> {
    Assign(&'a AssignmentInput),
    Revoke(&'a AssignmentInput),
    /// With whether the user is to hold it.
    Direct(&'a DirectGrant, bool),
}

/// All that these edits are planned from, in one statement.
pub async fn read(tx: &mut Transaction<'_>, edits: &[GrantEdit<'_>]) -> SqlResult<Rows> {
    let (mut names, mut resources) = (BTreeSet::new(), BTreeSet::new());
    for edit in edits {
        match edit {
            GrantEdit::Assign(held) | GrantEdit::Revoke(held) => names.insert(held.role.clone()),
            GrantEdit::Direct(grant, _) => resources.insert(grant.permission.resource.as_str()),
        };
    }
    if !resources.is_empty() {
        tx.require_extended("A direct grant")?;
    }
    let (names, resources) = (Vec::from_iter(names), Vec::from_iter(resources));
    let users: Vec<&str> = edits.iter().map(|edit| edit.user()).collect();
    let tenants: Vec<&str> = edits.iter().map(|edit| edit.organization().unwrap_or_default()).collect();
    let holders = Holders { users: Some(&users), organizations: Some(&tenants) };
    tx.fetch(|query| {
        if !names.is_empty() {
            query.role_headers(&Roles::Meant(References {
                names: &names,
                organizations: &tenants,
                anywhere: &[],
            }));
            query.assignments(holders);
        }
        if !resources.is_empty() {
            query.direct_grants(holders, Some(&resources));
        }
    })
    .await
}

impl<'a> GrantEdit<'a> {
    fn user(self) -> &'a str {
        match self {
            Self::Assign(held) | Self::Revoke(held) => &held.user_id,
            Self::Direct(grant, _) => &grant.user_id,
        }
    }

    pub fn organization(self) -> Option<&'a str> {
        match self {
            Self::Assign(held) | Self::Revoke(held) => held.scope.organization_id.as_deref(),
            Self::Direct(grant, _) => grant.scope.organization_id.as_deref(),
        }
    }

    pub async fn read_and_plan(self, tx: &mut Transaction<'_>) -> SqlResult<Plan> {
        let stored = read(tx, &[self]).await?;
        Ok(self.plan(&Directory::new(&stored.roles), &stored)?)
    }

    /// `stored` may hold the rows of other users and tenants too.
    pub fn plan(self, roles: &Directory, stored: &Rows) -> Result<Plan> {
        let about = [Stale::User(self.user().into())];
        match self {
            Self::Assign(input) => {
                let after = assignment_of(input, roles.usable(&input.role, self.organization(), None)?);
                let change = Diff::between(held(&stored.assignments, &after), Some(after.clone()));
                Plan::new(&after, change.map(Change::Assignment), about)
            }
            Self::Revoke(input) => {
                let changes = revocations(input, roles, &stored.assignments)?;
                Plan::new(!changes.is_empty(), changes, about)
            }
            Self::Direct(grant, is_held) => {
                let key = grant.key();
                let same =
                    stored.grants.iter().filter(|held| held.user_id == grant.user_id && held.key() == key);
                let changes = grant_changes(same.cloned().collect(), is_held.then_some(grant));
                if is_held {
                    Plan::new(grant, changes, about)
                } else {
                    Plan::new(!changes.is_empty(), changes, about)
                }
            }
        }
    }
}

pub fn assignment_of(input: &AssignmentInput, role: &Role) -> Assignment {
    Assignment {
        user_id: input.user_id.clone(),
        role_id: role.id.clone(),
        role_name: role.name.clone(),
        scope: input.scope.clone(),
    }
}

/// The longest-lasting stored row for the same user, role and organization.
fn held(stored: &[Assignment], wanted: &Assignment) -> Option<Assignment> {
    let same = stored.iter().filter(|held| held.user_id == wanted.user_id && held.key() == wanted.key());
    same.max_by_key(|held| held.scope.end())
        .map(|held| Assignment { scope: held.scope.clone(), ..wanted.clone() })
}

/// A name can mean both an organization's role and a global one. Revoking takes both.
fn revocations(input: &AssignmentInput, roles: &Directory, stored: &[Assignment]) -> Result<Vec<Change>> {
    let mut meant: Vec<&Role> = match roles.by_id(&input.role) {
        Some(role) => vec![role],
        None => roles.candidates(&input.role, input.scope.organization_id.as_deref()).collect(),
    };
    meant.dedup();
    if meant.is_empty() {
        return Err(Error::RoleNotFound(input.role.clone()));
    }
    let diffs =
        meant.into_iter().filter_map(|role| Diff::between(held(stored, &assignment_of(input, role)), None));
    Ok(diffs.map(Change::Assignment).collect())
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{GrantScope, Permission};
    use crate::store::edit::testing::{assignment, role, summary};

    fn stored(assignments: Vec<Assignment>) -> Rows {
        let roles = vec![role("g", "admin", None, &[]), role("a1", "admin", Some("a"), &[])];
        Rows { roles, assignments, ..Rows::default() }
    }

    fn input(role: &str, organization: &str) -> AssignmentInput {
        let scope = GrantScope { organization_id: Some(organization.into()), expires_at: None };
        AssignmentInput { user_id: "u".into(), role: role.into(), scope }
    }

    fn plan(edit: GrantEdit, stored: &Rows) -> Result<Plan> {
        edit.plan(&Directory::new(&stored.roles), stored)
    }

    #[test]
    fn a_name_means_the_tenants_own_role_and_never_another_tenants() {
        let assigned =
            |tenant| summary(&plan(GrantEdit::Assign(&input("admin", tenant)), &stored(vec![])).unwrap());
        assert_eq!(assigned("a"), ["create assignment u a1"]);
        assert_eq!(assigned("b"), ["create assignment u g"]);
        assert!(matches!(
            plan(GrantEdit::Assign(&input("a1", "b")), &stored(vec![])),
            Err(Error::Validation { .. })
        ));
    }

    #[test]
    fn rows_of_other_users_and_tenants_do_not_count_as_held() {
        let stored = stored(vec![assignment("U", "g", Some("b")), assignment("u", "g", Some("c"))]);
        assert_eq!(
            summary(&plan(GrantEdit::Assign(&input("g", "b")), &stored).unwrap()),
            ["create assignment u g"]
        );
        assert_eq!(plan(GrantEdit::Revoke(&input("g", "b")), &stored).unwrap().result, false);
    }

    #[test]
    fn assigning_again_changes_nothing_but_refreshes_the_user() {
        let plan = plan(GrantEdit::Assign(&input("g", "b")), &stored(vec![assignment("u", "g", Some("b"))]))
            .unwrap();
        assert!(plan.changes.is_empty());
        assert_eq!(plan.stale(), [Stale::User("u".into())]);
    }

    #[test]
    fn revoking_by_name_takes_both_roles_and_by_id_only_one() {
        let stored = stored(vec![assignment("u", "g", Some("a")), assignment("u", "a1", Some("a"))]);
        let revoked = |role| summary(&plan(GrantEdit::Revoke(&input(role, "a")), &stored).unwrap());
        assert_eq!(revoked("admin"), ["delete assignment u a1", "delete assignment u g"]);
        assert_eq!(revoked("g"), ["delete assignment u g"]);
    }

    #[test]
    fn revoking_a_direct_grant_takes_every_row_that_repeats_it() {
        let grant = |row: &str, action| DirectGrant {
            row_id: row.into(),
            user_id: "u".into(),
            permission: Permission::plain(action, "doc"),
            ..DirectGrant::default()
        };
        let stored = Rows {
            grants: vec![grant("1", "read"), grant("2", "edit"), grant("3", "read")],
            ..Rows::default()
        };
        let plan = plan(GrantEdit::Direct(&grant("new", "read"), false), &stored).unwrap();
        assert_eq!(summary(&plan), ["delete grant 1", "delete grant 3"]);
    }
}
