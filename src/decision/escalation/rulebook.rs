//! The roles and policies that count in one organization.

use std::collections::HashMap;
use std::sync::Arc;

use crate::condition::Compiler;
use crate::decision::{CompiledRole, EffectiveGrants, Subject};
use crate::error::Result;
use crate::model::sources::RoleName;
use crate::model::{Change, Diff, Directory, Effect, Isolation, Policy, Role};

/// One organization's roles and policies, with the global ones.
#[derive(Clone)]
pub struct Rulebook {
    pub organization: String,
    roles: HashMap<String, Arc<CompiledRole>>,
    /// In the order they run, disabled ones too.
    pub policies: Vec<Policy>,
}

impl Rulebook {
    pub fn new(organization: &str, roles: &[Role], mut policies: Vec<Policy>, compiler: &Compiler) -> Self {
        let compile =
            |role: &Role| (role.id.clone(), Arc::new(CompiledRole::compile(role.clone(), compiler)));
        policies.sort_by(Policy::run_order);
        Self { organization: organization.into(), roles: roles.iter().map(compile).collect(), policies }
    }

    /// As it is once the changes are made.
    pub fn after(&self, changes: &[Change], compiler: &Compiler) -> Self {
        let mut book = self.clone();
        for change in changes {
            match change {
                Change::Role(Diff { after: Some(role), .. }) => {
                    book.roles
                        .insert(role.id.clone(), Arc::new(CompiledRole::compile(role.clone(), compiler)));
                }
                Change::Role(Diff { before: Some(role), .. }) => drop(book.roles.remove(&role.id)),
                Change::Policy(diff) => {
                    book.policies.retain(|policy| diff.before.as_ref().is_none_or(|old| old.id != policy.id));
                    book.policies.extend(diff.after.clone());
                }
                _ => {}
            }
        }
        book.policies.sort_by(Policy::run_order);
        book
    }

    pub(super) fn without_deny_policies(&self) -> Self {
        let policies = self.policies.iter().filter(|policy| policy.effect == Effect::Allow);
        Self { policies: policies.cloned().collect(), ..self.clone() }
    }

    /// With every role active, and every policy enabled that `other` does not have as it is.
    pub(super) fn switched_on(mut self, other: &Self) -> Self {
        for compiled in self.roles.values_mut().filter(|compiled| !compiled.role.active) {
            let role = Role { active: true, ..compiled.role.clone() };
            *compiled = Arc::new(CompiledRole::new(role, compiled.permissions.clone()));
        }
        for policy in &mut self.policies {
            policy.enabled |= !other.policies.contains(policy);
        }
        self
    }

    /// By its id, or by the name that a source gives it.
    fn role(&self, id: &str) -> Option<&Arc<CompiledRole>> {
        let Some(RoleName { organization, name }) = RoleName::of_key(id) else { return self.roles.get(id) };
        self.roles.get(&Directory::new(self.roles.values().map(|it| &it.role)).find(name, organization)?.id)
    }

    /// What a user holds here at one time.
    pub fn grants(&self, subject: &Subject, isolation: Isolation, at: i64) -> Result<EffectiveGrants> {
        let mut grants = EffectiveGrants::new(subject, false, Some(&self.organization), isolation, at);
        grants.gather(subject, &mut |id| Some(self.role(id).cloned()))?;
        Ok(grants)
    }
}
