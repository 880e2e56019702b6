//! Finds the roles that sources name. A name is cached beside the roles, so that a role which is created, renamed or
//! deleted disturbs only those who hold that name.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::decision::{CompiledRole, EffectiveGrants, Reach, Subject};
use crate::model::sources::RoleName;
use crate::model::text::quoted;

/// Beyond this many unknown names, no more are reported.
const MOST_REPORTS: usize = 100;

/// Gives a role by its id or its name's key: `None` when it is not at hand, `Some(None)` when there is none.
type Lookup<'a> = &'a mut dyn FnMut(&str) -> Option<Option<Arc<CompiledRole>>>;

/// The names in sources that no role has.
#[derive(Default)]
pub struct UnknownRoles(Mutex<(BTreeSet<String>, Vec<String>)>);

impl UnknownRoles {
    fn note(&self, RoleName { organization, name }: RoleName) {
        let (known, unreported) = &mut *self.0.lock();
        if known.len() < MOST_REPORTS && known.insert(name.into()) {
            let place =
                organization.map_or(String::new(), |id| format!(" in the organization {}", quoted(id)));
            unreported.push(format!(
                "sources.assignments: No role has the id or name {}{place}, so it grants nothing.",
                quoted(name)
            ));
        }
    }

    /// A sentence for each name that has turned up since the last call.
    pub fn take_reports(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().1)
    }

    /// The subject with ids for the names that count in `grants`, or else the keys that `lookup` did not have.
    /// `None` if it holds no name.
    pub(super) fn resolve(
        &self,
        subject: &Subject,
        grants: &EffectiveGrants,
        lookup: Lookup,
    ) -> Result<Option<Subject>, Vec<String>> {
        if subject.roles.iter().all(|(key, _)| RoleName::of_key(key).is_none()) {
            return Ok(None);
        }
        let (mut roles, mut missing) = (Vec::new(), Vec::new());
        for (key, scope) in subject.roles.iter().filter(|(_, scope)| grants.reach(scope) != Reach::None) {
            let Some(named) = RoleName::of_key(key) else {
                roles.push((key.clone(), scope.clone()));
                continue;
            };
            let meant = role_meant(named, &mut |key| {
                lookup(key).or_else(|| {
                    missing.push(key.to_owned());
                    None
                })
            });
            match meant.filter(|it| it.role.is_usable_in(named.organization)) {
                Some(it) => roles.push((it.role.id.clone(), scope.clone())),
                None if missing.is_empty() => self.note(named),
                None => {}
            }
        }
        if missing.is_empty() { Ok(Some(Subject::new(roles, subject.direct.clone()))) } else { Err(missing) }
    }
}

/// As `Directory::find`. A name's entry outlives its role's rename, so the role itself has the last word.
fn role_meant(named: RoleName, lookup: Lookup) -> Option<Arc<CompiledRole>> {
    let [by_id, own, global] = named.candidates().map(|key| lookup(&key).flatten());
    let mut current = |entry: Option<Arc<CompiledRole>>, organization| {
        let found = lookup(&entry?.role.id).flatten()?;
        (found.role.name == named.name && found.role.organization_id.as_deref() == organization)
            .then_some(found)
    };
    let by_id = by_id.filter(|it| it.role.id == named.name);
    by_id.or_else(|| current(own, named.organization)).or_else(|| current(global, None))
}
