//! Rules compiled once and shared by every user who holds them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::index::Index;
use crate::condition::{Compiler, Condition};
use crate::model::{Effect, GrantScope, Permission, Policy, Role};

pub struct PermissionRule {
    pub permission: Permission,
    pub condition: Condition,
}

pub struct PermissionSet {
    /// Unique in the process, so that users with the same sets can share remembered answers.
    pub serial: u64,
    pub rules: Vec<Arc<PermissionRule>>,
    index: Index,
}

pub struct CompiledRole {
    /// Without its permissions.
    pub role: Role,
    pub permissions: PermissionSet,
}

/// A cached user: little more than a list of role ids.
#[derive(Default)]
pub struct Subject {
    /// The longest-lasting first.
    pub roles: Box<[(String, GrantScope)]>,
    pub direct: Option<Arc<DirectGrants>>,
}

pub struct DirectGrants {
    pub permissions: PermissionSet,
    /// One for each permission.
    pub scopes: Vec<GrantScope>,
    /// From an adapter.
    pub role_names: Vec<String>,
}

pub struct PolicyRule {
    pub policy: Policy,
    pub condition: Condition,
}

#[derive(Default)]
pub struct PolicySet {
    rules: Vec<Arc<PolicyRule>>,
    index: Index,
}

impl PermissionSet {
    pub fn compile(permissions: Vec<Permission>, role_id: Option<&str>, compiler: &Compiler) -> Self {
        static SERIALS: AtomicU64 = AtomicU64::new(0);
        let mut index = Index::default();
        let rules = (0..).zip(permissions).map(|(position, permission)| {
            index.insert(
                action_pattern(permission.bare_action(), permission.effect()),
                &permission.resource,
                position,
            );
            Arc::new(PermissionRule { condition: compiler.permission(&permission, role_id), permission })
        });
        Self { rules: rules.collect(), index, serial: SERIALS.fetch_add(1, Ordering::Relaxed) }
    }

    /// With each rule's position.
    pub fn matching(
        &self,
        action: &str,
        resource: &str,
    ) -> impl Iterator<Item = (usize, &Arc<PermissionRule>)> {
        let positions = self.index.matching(action, resource).into_iter().map(|at| at as usize);
        positions.filter_map(|at| Some((at, self.rules.get(at)?)))
    }
}

/// `**` is no action wildcard, but a deny that uses it as one must not fall silent.
fn action_pattern(action: &str, effect: Effect) -> &str {
    if action == "**" && effect == Effect::Deny { "*" } else { action }
}

impl CompiledRole {
    pub fn compile(mut role: Role, compiler: &Compiler) -> Self {
        let permissions =
            PermissionSet::compile(std::mem::take(&mut role.permissions), Some(&role.id), compiler);
        Self { role, permissions }
    }
}

impl Subject {
    pub fn new(mut roles: Vec<(String, GrantScope)>, direct: Option<Arc<DirectGrants>>) -> Self {
        roles.sort_by(|(a_id, a), (b_id, b)| (b.end(), a_id).cmp(&(a.end(), b_id)));
        Self { roles: roles.into(), direct }
    }
}

impl DirectGrants {
    pub fn compile(
        grants: Vec<(Permission, GrantScope)>,
        role_names: Vec<String>,
        compiler: &Compiler,
    ) -> Self {
        let (permissions, scopes) = grants.into_iter().unzip();
        Self { permissions: PermissionSet::compile(permissions, None, compiler), scopes, role_names }
    }
}

impl PolicySet {
    pub fn compile(policies: Vec<Policy>, compiler: &Compiler) -> Self {
        let all = ["*".to_owned()];
        let mut index = Index::default();
        let rules =
            (0..).zip(policies.into_iter().filter(|policy| policy.enabled)).map(|(position, policy)| {
                for resource in if policy.resources.is_empty() { &all[..] } else { &policy.resources } {
                    for action in if policy.actions.is_empty() { &all[..] } else { &policy.actions } {
                        index.insert(action_pattern(action, policy.effect), resource, position);
                    }
                }
                Arc::new(PolicyRule { condition: compiler.policy(&policy), policy })
            });
        Self { rules: rules.collect(), index }
    }

    pub fn matching(&self, action: &str, resource: &str) -> impl Iterator<Item = &Arc<PolicyRule>> {
        self.index.matching(action, resource).into_iter().filter_map(|at| self.rules.get(at as usize))
    }
}
