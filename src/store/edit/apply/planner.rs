//! Plans the changes that make a database match a document.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde_json::Value;

use crate::error::{Error, Issue, Result, Step};
use crate::model::{Assignment, Change, Diff, DirectGrant, Document, Issues, Policy, Role, Stale, Syntax};
use crate::store::edit::grants::{assignment_of, grant_changes};
use crate::store::edit::hierarchy::{Edges, Flaw, Hierarchy};
use crate::store::edit::{Directory, Plan, Prune};
use crate::store::rows::{Rows, longest_lasting};

/// `stored` holds at least what the document could mean, with the ancestors of those roles, and with `prune`
/// all that may be deleted. `below` holds the descendants of the roles that are [`gaining_parents`].
pub fn plan(document: &Document, prune: &Prune, mut stored: Rows, below: &Edges) -> Result<Plan> {
    let (stored_count, orphans) = (stored.count, std::mem::take(&mut stored.orphans));
    let issues = Issues::default();
    let planner = Planner { document, prune, issues: &issues, knows_all_roles: true, below };
    let roles = planner.resolved_roles(&stored.roles);
    let changes = planner.changes(&roles, stored);
    let changes = issues.or_value(changes)?;
    let deletes_system_role = |change: &Change| match change {
        Change::Role(Diff { before: Some(role), after: None, .. }) if role.system => Some(role.name.clone()),
        _ => None,
    };
    if let Some(name) = changes.iter().find_map(deletes_system_role) {
        return Err(Error::Conflict(format!(
            "Role {name:?} is a system role, and cannot be pruned. Add it to the document."
        )));
    }
    let listed =
        document.roles.len() + document.assignments.len() + document.grants.len() + document.policies.len();
    let created = changes.iter().filter(|change| change.creates()).count();
    let unlisted = if *prune != Prune::Nothing { 0 } else { (stored_count + created).saturating_sub(listed) };
    let claims_id = changes.iter().any(|change| match change {
        Change::Role(Diff { before: None, after: Some(Role { id, .. }), .. })
        | Change::Policy(Diff { before: None, after: Some(Policy { id, .. }), .. }) => {
            document.chosen_ids.contains(id)
        }
        _ => false,
    });
    let orphans = orphans
        .into_iter()
        .filter(|id| *prune == Prune::Everything || roles.iter().any(|role| role.id == *id))
        .collect();
    let users = document
        .assignments
        .iter()
        .map(|held| &held.user_id)
        .chain(document.grants.iter().map(|grant| &grant.user_id));
    let about = (users.cloned().map(Stale::User))
        .chain(roles.into_iter().map(|role| Stale::Role(role.id)))
        .chain(document.policies.iter().map(|policy| Stale::PoliciesOf(policy.organization_id.clone())))
        .chain((*prune == Prune::Everything).then_some(Stale::Everything));
    Ok(Plan { claims_id, orphans, ..Plan::new(unlisted, changes, about)? })
}

/// The ids of the stored roles to which the document adds a parent. Only they can lengthen a stored line.
pub fn gaining_parents(document: &Document, stored: &[Role]) -> Vec<String> {
    let planner = Planner {
        document,
        prune: &Prune::Nothing,
        issues: &Issues::default(),
        knows_all_roles: true,
        below: &Edges::new(),
    };
    let before = Directory::new(stored);
    let gains = |role: &Role| {
        before
            .by_id(&role.id)
            .is_some_and(|old| role.parent_roles.iter().any(|id| !old.parent_roles.contains(id)))
    };
    planner.resolved_roles(stored).into_iter().filter(gains).map(|role| role.id).collect()
}

/// The faults that show without a database. A role that the document does not define may be stored already.
pub fn document_issues(source: &Value, syntax: &dyn Syntax) -> Vec<Issue> {
    let issues = Issues::default();
    let document = Document::read(&issues.input(source), syntax);
    Planner {
        document: &document,
        prune: &Prune::Nothing,
        issues: &issues,
        knows_all_roles: false,
        below: &Edges::new(),
    }
    .resolved_roles(&[]);
    issues.into_vec()
}

/// Roles and policies: matched by organization and name, or else, as a rename, by id.
trait Named: Clone + PartialEq {
    const LIST: &str;
    fn key(&self) -> (Option<&str>, &str);
    fn id(&self) -> &str;
    fn with_id(&self, id: &str) -> Self;
}

macro_rules! named {
    ($type:ty, $list:literal) => {
        impl Named for $type {
            const LIST: &str = $list;
            fn key(&self) -> (Option<&str>, &str) {
                (self.organization_id.as_deref(), &self.name)
            }
            fn id(&self) -> &str {
                &self.id
            }
            fn with_id(&self, id: &str) -> Self {
                Self { id: id.into(), ..self.clone() }
            }
        }
    };
}
named!(Role, "roles");
named!(Policy, "policies");

struct Planner<'a> {
    document: &'a Document,
    prune: &'a Prune,
    issues: &'a Issues,
    knows_all_roles: bool,
    below: &'a Edges,
}

impl Planner<'_> {
    fn changes(&self, roles: &[Role], stored: Rows) -> Vec<Change> {
        let directory = self.directory(roles, &stored.roles);
        let policies = self.with_stored_ids(&self.document.policies, &stored.policies);
        let role_changes = self.diffs(roles, &stored.roles).into_iter().map(Change::Role);
        let assignments = self.assignments(&directory, &Directory::new(&stored.roles), stored.assignments);
        let policy_changes = self.diffs(&policies, &stored.policies).into_iter().map(Change::Policy);
        role_changes.chain(assignments).chain(self.grants(stored.grants)).chain(policy_changes).collect()
    }

    fn with_stored_ids<T: Named>(&self, listed: &[T], stored: &[T]) -> Vec<T> {
        let by_key: HashMap<_, _> = stored.iter().map(|entry| (entry.key(), entry)).collect();
        let by_id: HashMap<_, _> = stored.iter().map(|entry| (entry.id(), entry)).collect();
        let names: HashSet<&str> = stored.iter().map(|entry| entry.key().1).collect();
        let mut claimed: HashSet<&str> =
            listed.iter().filter_map(|entry| Some(by_key.get(&entry.key())?.id())).collect();
        let matched = listed.iter().enumerate().map(|(index, entry)| {
            let report = |why| self.issues.report_entry(T::LIST, index, &[Step::Key("id".into())], why);
            if let Some(same) = by_key.get(&entry.key()) {
                if same.id() != entry.id() && by_id.contains_key(entry.id()) {
                    report("belongs to another stored entry than this name does; to swap names, rename in two steps");
                }
                return entry.with_id(same.id());
            }
            let moves = by_id.get(entry.id()).is_some_and(|old| old.key().0 != entry.key().0);
            if !entry.id().is_empty() && (!claimed.insert(entry.id()) || moves) {
                report("is the id of another entry; remove it");
            } else if !by_id.contains_key(entry.id()) && names.contains(entry.id()) {
                report("is the name of a stored entry; choose another id");
            }
            entry.clone()
        });
        matched.collect()
    }

    fn unlisted<'s, T: Named>(listed: &[T], stored: &'s [T]) -> Vec<&'s T> {
        let ids: HashSet<&str> = listed.iter().map(T::id).collect();
        stored.iter().filter(|entry| !ids.contains(entry.id())).collect()
    }

    fn diffs<T: Named>(&self, listed: &[T], stored: &[T]) -> Vec<Diff<T>> {
        let by_id: HashMap<_, _> = stored.iter().map(|entry| (entry.id(), entry)).collect();
        let kept = listed.iter().map(|entry| (by_id.get(entry.id()).copied(), Some(entry)));
        let pruned = Self::unlisted(listed, stored)
            .into_iter()
            .filter(|entry| self.prune.covers(entry.key().0))
            .map(|entry| (Some(entry), None));
        kept.chain(pruned)
            .filter_map(|(before, after)| Diff::between(before.cloned(), after.cloned()))
            .collect()
    }

    /// The roles that exist once the document is applied.
    fn surviving<'r>(&self, listed: &'r [Role], stored: &'r [Role]) -> Vec<&'r Role> {
        listed
            .iter()
            .chain(Self::unlisted(listed, stored).into_iter().filter(|role| !self.prune.covers(role.key().0)))
            .collect()
    }

    fn directory<'r>(&'r self, listed: &'r [Role], stored: &'r [Role]) -> Directory<'r> {
        let mut directory = Directory::new(self.surviving(listed, stored));
        for (written, matched) in self.document.roles.iter().zip(listed) {
            directory.alias(&written.id, matched);
        }
        directory
    }

    /// The document's roles with their stored ids, and with ids as parents.
    fn resolved_roles(&self, stored: &[Role]) -> Vec<Role> {
        let listed = self.with_stored_ids(&self.document.roles, stored);
        let directory = self.directory(&listed, stored);
        let parents_key = || Step::Key("parentRoles".into());
        let resolve = |(index, role): (usize, &Role)| {
            if let Some(why) = directory.impersonation(role) {
                self.issues.report_entry("roles", index, &[Step::Key("name".into())], why);
            }
            let parents = role.parent_roles.iter().enumerate().filter_map(|(position, parent)| {
                match directory.usable(parent, role.organization_id.as_deref(), Some(&role.id)) {
                    // Without the stored roles, a name that leads only to the role itself may mean a global one.
                    Ok(found)
                        if found.id == role.id && role.organization_id.is_some() && !self.knows_all_roles => {
                    }
                    Ok(found) => return Some(found.id.clone()),
                    Err(Error::RoleNotFound(_)) if !self.knows_all_roles => {}
                    Err(why) => self.issues.report_entry(
                        "roles",
                        index,
                        &[parents_key(), Step::Index(position)],
                        why.to_string(),
                    ),
                }
                None
            });
            Role { parent_roles: parents.collect::<BTreeSet<_>>().into_iter().collect(), ..role.clone() }
        };
        let resolved: Vec<Role> = listed.iter().enumerate().map(resolve).collect();

        let known = self.surviving(&resolved, stored).into_iter().map(|role| (&role.id, &role.parent_roles));
        let unread =
            self.below.iter().filter(|(id, _)| directory.by_id(id).is_none_or(|role| role.id != **id));
        let hierarchy = Hierarchy::new(known.chain(unread));
        let mut in_reported_cycle = HashSet::new();
        for (index, role) in resolved.iter().enumerate().filter(|(_, role)| !role.parent_roles.is_empty()) {
            let Some(flaw) = hierarchy.flaw_at(&role.id).filter(|_| !in_reported_cycle.contains(&role.id))
            else {
                continue;
            };
            let is_cycle = if let Flaw::Cycle(ids) = &flaw { Some(ids.clone()) } else { None };
            let why = flaw.into_error(|id| directory.by_id(id).map_or(id, |role| &role.name).to_owned());
            self.issues.report_entry("roles", index, &[parents_key()], why.to_string());
            // Every role on a line that is too long would say the same.
            let Some(ids) = is_cycle else { break };
            in_reported_cycle.extend(ids);
        }
        resolved
    }

    fn assignments(
        &self,
        directory: &Directory,
        stored_roles: &Directory,
        stored: Vec<Assignment>,
    ) -> Vec<Change> {
        let mut stored = longest_lasting(stored, Assignment::key, |held| &held.scope);
        let mut seen = HashSet::new();
        let mut diffs = Vec::new();
        for (index, input) in self.document.assignments.iter().enumerate() {
            let after = match directory.usable(&input.role, input.scope.organization_id.as_deref(), None) {
                Ok(role) => assignment_of(input, role),
                Err(why) => {
                    self.issues.report_entry(
                        "assignments",
                        index,
                        &[Step::Key("role".into())],
                        why.to_string(),
                    );
                    continue;
                }
            };
            if !seen.insert(after.key()) {
                self.issues.report_entry(
                    "assignments",
                    index,
                    &[],
                    "is a duplicate of an earlier assignment",
                );
            }
            let before =
                stored.remove(&after.key()).map(|held| Assignment { scope: held.scope, ..after.clone() });
            diffs.extend(Diff::between(before, Some(after)));
        }
        // A global role takes its assignments in every organization with it.
        let goes = |held: &Assignment| {
            self.prune.covers(held.scope.organization_id.as_deref())
                || stored_roles.by_id(&held.role_id).is_some() && directory.by_id(&held.role_id).is_none()
        };
        let pruned = stored.into_values().filter(goes).filter_map(|held| {
            let role_name =
                stored_roles.by_id(&held.role_id).map(|role| role.name.clone()).unwrap_or_default();
            Diff::between(Some(Assignment { role_name, ..held }), None)
        });
        diffs.into_iter().chain(pruned).map(Change::Assignment).collect()
    }

    fn grants(&self, stored: Vec<DirectGrant>) -> Vec<Change> {
        let mut by_key = BTreeMap::<_, Vec<DirectGrant>>::new();
        for grant in stored {
            by_key.entry(grant.key()).or_default().push(grant);
        }
        let listed =
            self.document.grants.iter().flat_map(|grant| {
                grant_changes(by_key.remove(&grant.key()).unwrap_or_default(), Some(grant))
            });
        let mut changes: Vec<Change> = listed.collect();
        let unlisted = by_key.into_values().flatten();
        let pruned = unlisted.filter(|grant| self.prune.covers(grant.scope.organization_id.as_deref()));
        changes.extend(grant_changes(pruned.collect(), None));
        changes
    }
}
