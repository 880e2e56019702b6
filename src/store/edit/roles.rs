//! Plans edits of one role.

use std::collections::BTreeSet;

use super::hierarchy::{Edges, Hierarchy};
use super::{Directory, Plan};
use crate::error::{Error, Result};
use crate::model::{Change, Diff, Permission, Role, RoleChanges, Stale};
use crate::store::query::{References, Roles};
use crate::store::sql::SqlResult;
use crate::store::transaction::{BATCH, Transaction};

impl Transaction<'_> {
    /// With its permissions and parents.
    pub async fn find_role(&mut self, reference: &str, organization: Option<&str>) -> SqlResult<Role> {
        let rows = self.fetch(|query| query.roles(&Roles::Named(&[reference.into()], organization))).await?;
        let role = Directory::new(&rows.roles).find(reference, organization);
        Ok(role.cloned().ok_or_else(|| Error::RoleNotFound(reference.into()))?)
    }

    /// The edges between these roles and all their descendants.
    pub async fn edges_below(&mut self, ids: &[String]) -> SqlResult<Edges> {
        let mut edges = Edges::new();
        for batch in ids.chunks(BATCH) {
            self.require_extended("Inheritance")?;
            for (child, parents) in self.fetch(|query| query.edges_below(batch)).await?.parents {
                edges.entry(child).or_default().extend(parents);
            }
        }
        Ok(edges)
    }
}

/// What a role's new name and parents are held against.
#[derive(Default)]
struct Neighbours {
    /// Without permissions: every role that the name or a parent could mean, and their ancestors.
    roles: Vec<Role>,
    below: Edges,
}

impl Neighbours {
    async fn read(
        tx: &mut Transaction<'_>,
        role: &Role,
        name: Option<&String>,
        parents: &[String],
    ) -> SqlResult<Self> {
        if !parents.is_empty() {
            tx.require_extended("Inheritance")?;
        }
        let organization = role.organization_id.as_deref();
        let references: Vec<String> = name.into_iter().chain(parents).cloned().collect();
        let mut found = Self::default();
        for names in references.chunks(BATCH) {
            let references = References { names, organizations: organization.as_slice(), anywhere: &[] };
            let rows = tx.fetch(|query| {
                query.role_headers(&Roles::MeantWithAncestors(references));
                query.parents_of_wanted();
            });
            found.roles.extend(rows.await?.roles);
        }
        Ok(found)
    }

    fn require_free_name(&self, role: &Role) -> Result<()> {
        let organization = role.organization_id.as_deref();
        let directory = Directory::new(&self.roles);
        if let Some(why) = directory.impersonation(role) {
            return Err(Error::Conflict(why));
        }
        if directory.named(&role.name, organization).is_none() {
            return Ok(());
        }
        let place = organization.map_or(String::new(), |id| format!(" in organization {id:?}"));
        Err(Error::Conflict(format!("A role named {:?} already exists{place}.", role.name)))
    }

    /// Turns the role's parent references into ids, and refuses a cycle or too long a line.
    fn resolve_parents(&self, role: Role) -> Result<Role> {
        if role.parent_roles.is_empty() {
            return Ok(role);
        }
        let directory = Directory::new(self.roles.iter().chain([&role]));
        let resolve = |parent: &String| {
            Ok(directory.usable(parent, role.organization_id.as_deref(), Some(&role.id))?.id.clone())
        };
        let parents = Vec::from_iter(role.parent_roles.iter().map(resolve).collect::<Result<BTreeSet<_>>>()?);
        let stored = self.roles.iter().map(|other| (&other.id, &other.parent_roles)).chain(&self.below);
        let edges = stored.filter(|(id, _)| **id != role.id).chain([(&role.id, &parents)]);
        match Hierarchy::new(edges).flaw_at(&role.id) {
            Some(flaw) => {
                Err(flaw.into_error(|id| directory.by_id(id).map_or(id, |role| &role.name).to_owned()))
            }
            None => Ok(Role { parent_roles: parents, ..role }),
        }
    }
}

fn saving(before: Option<Role>, after: Role) -> Result<Plan> {
    let change = Diff::between(before, Some(after.clone())).map(Change::Role);
    Plan::new(&after, change, [Stale::Role(after.id.clone())])
}

pub async fn create(tx: &mut Transaction<'_>, role: &Role) -> SqlResult<Plan> {
    let neighbours = Neighbours::read(tx, role, Some(&role.name), &role.parent_roles).await?;
    neighbours.require_free_name(role)?;
    Ok(saving(None, neighbours.resolve_parents(role.clone())?)?)
}

pub async fn update(tx: &mut Transaction<'_>, reference: &str, changes: &RoleChanges) -> SqlResult<Plan> {
    let before = tx.find_role(reference, None).await?;
    let mut after = changes.clone().applied_to(before.clone());
    let new_name = Some(&after.name).filter(|name| **name != before.name);
    let parents = changes.parent_roles.as_deref().unwrap_or_default();
    let mut neighbours = Neighbours::read(tx, &after, new_name, parents).await?;
    if new_name.is_some() {
        neighbours.require_free_name(&after)?;
    }
    if !parents.is_empty() {
        neighbours.below = tx.edges_below(std::slice::from_ref(&after.id)).await?;
        after = neighbours.resolve_parents(after)?;
    }
    Ok(saving(Some(before), after)?)
}

pub fn delete(role: Role) -> Result<Plan> {
    if role.system {
        return Err(Error::Conflict(format!(
            "Role {:?} is a system role, and cannot be deleted.",
            role.name
        )));
    }
    Plan::new(true, Diff::between(Some(role), None).map(Change::Role), [])
}

pub fn set_permission(before: Role, permission: &Permission, is_held: bool) -> Result<Plan> {
    let mut after = before.clone();
    if is_held {
        after.permissions.push(permission.clone());
        Permission::normalize(&mut after.permissions);
    } else {
        after.permissions.retain(|held| held.identity() != permission.identity());
    }
    let plan = saving(Some(before), after)?;
    Ok(if is_held { plan } else { Plan { result: (!plan.changes.is_empty()).into(), ..plan } })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::limits::INHERITANCE_DEPTH;
    use crate::store::edit::testing::{line_below, role};

    fn among(roles: Vec<Role>) -> Neighbours {
        Neighbours { roles, ..Neighbours::default() }
    }

    #[test]
    fn a_name_is_taken_only_within_its_organization() {
        let stored = among(vec![role("g", "admin", None, &[]), role("a1", "admin", Some("a"), &[])]);
        assert!(stored.require_free_name(&role("new", "admin", Some("b"), &[])).is_ok());
        for organization in [None, Some("a")] {
            assert!(matches!(
                stored.require_free_name(&role("new", "admin", organization, &[])),
                Err(Error::Conflict(_))
            ));
        }
    }

    #[test]
    fn a_name_cannot_be_the_id_of_another_tenants_role() {
        let stored = among(vec![role("a1", "admin", Some("a"), &[])]);
        assert!(matches!(
            stored.require_free_name(&role("new", "a1", Some("b"), &[])),
            Err(Error::Conflict(_))
        ));
    }

    #[test]
    fn a_role_that_names_itself_as_parent_means_the_global_one() {
        let resolved = among(vec![role("g", "admin", None, &[])]).resolve_parents(role(
            "new",
            "admin",
            Some("a"),
            &["admin", "g"],
        ));
        assert_eq!(resolved.unwrap().parent_roles, ["g"]);
    }

    #[test]
    fn a_parent_of_another_tenant_is_refused() {
        let stored = among(vec![role("a1", "admin", Some("a"), &[])]);
        for organization in [None, Some("b")] {
            let resolved = stored.resolve_parents(role("new", "r", organization, &["a1"]));
            assert!(matches!(resolved, Err(Error::Validation { .. })));
        }
    }

    #[test]
    fn a_cycle_is_named_from_child_to_parent() {
        let stored = among(vec![
            role("1", "x", None, &[]),
            role("2", "y", None, &["1"]),
            role("3", "z", None, &["2"]),
        ]);
        let Err(Error::Circular(names)) = stored.resolve_parents(role("1", "x", None, &["z"])) else {
            panic!()
        };
        assert_eq!(names, ["x", "z", "y", "x"]);
    }

    #[test]
    fn new_parents_mend_a_cycle_that_was_written_by_hand() {
        let roles =
            vec![role("1", "x", None, &["2"]), role("2", "y", None, &["1"]), role("3", "z", None, &[])];
        let below = roles.iter().map(|role| (role.id.clone(), role.parent_roles.clone())).collect();
        assert!(Neighbours { roles, below }.resolve_parents(role("1", "x", None, &["z"])).is_ok());
    }

    #[test]
    fn descendants_count_towards_the_longest_line() {
        let with = |descendants| {
            let stored = Neighbours {
                roles: vec![role("top", "top", None, &[])],
                below: line_below("r", descendants),
            };
            stored.resolve_parents(role("r", "r", None, &["top"]))
        };
        assert!(with(INHERITANCE_DEPTH - 2).is_ok());
        assert!(matches!(with(INHERITANCE_DEPTH - 1), Err(Error::Limit(_))));
    }

    #[test]
    fn revoking_an_allow_leaves_the_deny_of_the_same_action() {
        let [allow, deny] = ["read", "!read"].map(|action| Permission::plain(action, "doc"));
        let holder = Role { permissions: vec![deny.clone()], ..role("r", "r", None, &[]) };
        let plan = set_permission(holder.clone(), &allow, false).unwrap();
        assert_eq!((plan.stale(), plan.result), (vec![Stale::Role("r".into())], false.into()));
        assert_eq!(set_permission(holder, &deny, false).unwrap().result, true);
    }
}
