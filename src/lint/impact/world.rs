//! The stored rules as they are, or as a list of changes would leave them.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::Arc;

use super::{Rules, Setting};
use crate::condition::Compiler;
use crate::decision::{CompiledRole, DirectGrants, EffectiveGrants, Reach, Subject};
use crate::error::Result;
use crate::model::sources::RoleName;
use crate::model::{Change, Diff, Directory, GrantScope, Permission, Policy, Role};

/// What one user holds. Users for whom it is equal get the same answers.
#[derive(Default, PartialEq, Eq, Hash)]
pub struct Holdings<'a> {
    pub roles: Vec<(&'a str, &'a GrantScope)>,
    grants: Vec<(&'a Permission, &'a GrantScope)>,
}

/// One state of the rules.
pub struct World<'a> {
    pub roles: Vec<&'a Role>,
    pub users: HashMap<&'a str, Holdings<'a>>,
    /// The enabled ones, by owner.
    policies: HashMap<Option<&'a str>, Vec<&'a Policy>>,
    directory: Directory<'a>,
    compiled: HashMap<&'a str, Arc<CompiledRole>>,
}

fn changed<'a, T, K: Eq + Hash>(
    stored: &'a [T],
    diffs: impl Iterator<Item = &'a Diff<T>> + Clone,
    key: impl Fn(&'a T) -> K,
) -> Vec<&'a T> {
    let gone: HashSet<K> = diffs.clone().filter_map(|diff| diff.before.as_ref()).map(&key).collect();
    let kept = stored.iter().filter(|entry| gone.is_empty() || !gone.contains(&key(entry)));
    kept.chain(diffs.filter_map(|diff| diff.after.as_ref())).collect()
}

impl<'a> Holdings<'a> {
    /// The organizations in which something is held.
    pub fn organizations(&self) -> impl Iterator<Item = &'a str> {
        let scopes = self.roles.iter().map(|it| it.1).chain(self.grants.iter().map(|it| it.1));
        scopes.filter_map(|scope| scope.organization_id.as_deref())
    }

    /// The part that counts in `place`.
    pub fn within(&self, place: Option<&str>, setting: &Setting) -> Self {
        let counts =
            |scope| Reach::of(scope, place, setting.semantics.isolation_level, setting.now) != Reach::None;
        Self {
            roles: self.roles.iter().filter(|it| counts(it.1)).copied().collect(),
            grants: self.grants.iter().filter(|it| counts(it.1)).copied().collect(),
        }
    }

    fn subject(&self, compiler: &Compiler) -> Subject {
        let roles = self.roles.iter().map(|&(id, scope)| (id.to_owned(), scope.clone()));
        let grants = self.grants.iter().map(|&(permission, scope)| (permission.clone(), scope.clone()));
        let direct =
            (!self.grants.is_empty()).then(|| DirectGrants::compile(grants.collect(), Vec::new(), compiler));
        Subject::new(roles.collect(), direct.map(Arc::new))
    }
}

impl<'a> World<'a> {
    pub fn new(rules: &'a Rules, changes: &'a [Change]) -> Self {
        macro_rules! diffs {
            ($kind:ident) => {
                changes.iter().filter_map(|it| if let Change::$kind(diff) = it { Some(diff) } else { None })
            };
        }
        let roles = changed(&rules.roles, diffs!(Role), |role| &role.id);
        let directory = Directory::new(roles.iter().copied());
        let mut users = HashMap::<_, Holdings>::new();
        let assignments = changed(&rules.assignments, diffs!(Assignment), |it| {
            (&it.user_id, &it.role_id, &it.scope.organization_id)
        });
        for held in assignments {
            users.entry(held.user_id.as_str()).or_default().roles.push((&held.role_id, &held.scope));
        }
        // A source names its role, so a rename or a new role can change which one it means.
        for held in &rules.sourced {
            let meant =
                RoleName::of_key(&held.role_id).and_then(|it| directory.find(it.name, it.organization));
            if let Some(role) = meant {
                users.entry(held.user_id.as_str()).or_default().roles.push((&role.id, &held.scope));
            }
        }
        for grant in changed(&rules.grants, diffs!(Grant), |grant| &grant.row_id) {
            users.entry(grant.user_id.as_str()).or_default().grants.push((&grant.permission, &grant.scope));
        }
        let mut policies = HashMap::<_, Vec<_>>::new();
        for policy in
            changed(&rules.policies, diffs!(Policy), |it| &it.id).into_iter().filter(|it| it.enabled)
        {
            policies.entry(policy.organization_id.as_deref()).or_default().push(policy);
        }
        Self { roles, users, policies, directory, compiled: HashMap::new() }
    }

    /// Those that a check in `place` consults.
    pub fn policies(&self, place: Option<&'a str>) -> impl Iterator<Item = &'a Policy> {
        let owners = [None].into_iter().chain(place.map(Some));
        owners.filter_map(|owner| self.policies.get(&owner)).flatten().copied()
    }

    /// As a check in `place` would resolve them. Without `holdings` the caller is anonymous.
    pub fn grants(
        &mut self,
        holdings: Option<&Holdings>,
        place: Option<&str>,
        setting: &Setting,
    ) -> Result<EffectiveGrants> {
        let Self { directory, compiled, .. } = self;
        let subject = match holdings {
            Some(holdings) => holdings.subject(&setting.compiler),
            None => {
                let public = setting.public_role.iter().filter_map(|name| directory.find(name, None));
                Subject::new(public.map(|role| (role.id.clone(), GrantScope::default())).collect(), None)
            }
        };
        let isolation = setting.semantics.isolation_level;
        let mut grants = EffectiveGrants::new(&subject, holdings.is_none(), place, isolation, setting.now);
        grants.gather(&subject, &mut |id| {
            Some(directory.by_id(id).map(|role| {
                let compile = || Arc::new(CompiledRole::compile(role.clone(), &setting.compiler));
                compiled.entry(role.id.as_str()).or_insert_with(compile).clone()
            }))
        })?;
        Ok(grants)
    }
}
