//! Compiles equal definitions once, and shares them between roles, users and tenants.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use crate::condition::Compiler;
use crate::decision::{CompiledRole, DirectGrants, PermissionRule, PermissionSet, PolicySet, Subject};
use crate::model::{Permission, Policy, Role, UserGrants};

/// Finds what is compiled already by its content. It keeps nothing alive.
struct Interner<T> {
    /// Two keyed hashes, 128 bits together, stand in for the content.
    hashers: [RandomState; 2],
    known: Mutex<HashMap<[u64; 2], Weak<T>>>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { hashers: Default::default(), known: Mutex::default() }
    }
}

impl<T> Interner<T> {
    fn intern<C: Hash>(&self, content: C, compile: impl FnOnce(C) -> T) -> Arc<T> {
        let key = self.hashers.each_ref().map(|hasher| hasher.hash_one(&content));
        if let Some(compiled) = self.known.lock().get(&key).and_then(Weak::upgrade) {
            return compiled;
        }
        let compiled = Arc::new(compile(content));
        let mut known = self.known.lock();
        if known.len() == known.capacity() {
            known.retain(|_, compiled| compiled.strong_count() > 0);
            let live = known.len();
            known.reserve(live / 2);
        }
        known.insert(key, Arc::downgrade(&compiled));
        compiled
    }
}

/// Gives the same object for the same content, for as long as anyone holds it.
#[derive(Default)]
pub struct Interners {
    rules: Interner<PermissionRule>,
    sets: Interner<PermissionSet>,
    roles: Interner<CompiledRole>,
    subjects: Interner<Subject>,
    no_policies: Arc<PolicySet>,
}

impl Interners {
    pub fn role(&self, mut role: Role, compiler: &Compiler) -> Arc<CompiledRole> {
        let rule = |permission: Permission| {
            let role_id = names_its_role(&permission).then_some(role.id.as_str());
            self.rules.intern((permission, role_id), |(permission, role_id)| {
                PermissionRule::compile(permission, role_id, compiler)
            })
        };
        let rules: Vec<_> = std::mem::take(&mut role.permissions).into_iter().map(rule).collect();
        // A living set keeps its rules alive, so no other rule can have one of their addresses.
        let addresses: Vec<_> = rules.iter().map(Arc::as_ptr).collect();
        let permissions = self.sets.intern(addresses, |_| PermissionSet::new(rules));
        self.roles.intern((role, permissions.serial), |(role, _)| CompiledRole::new(role, permissions))
    }

    pub fn subject(&self, grants: UserGrants, compiler: &Compiler) -> Arc<Subject> {
        self.subjects.intern(grants, |UserGrants { roles, grants, role_names }| {
            let direct = (!grants.is_empty() || !role_names.is_empty())
                .then(|| Arc::new(DirectGrants::compile(grants, role_names, compiler)));
            Subject::new(roles, direct)
        })
    }

    /// Policies have ids of their own, so only the empty set is ever shared.
    pub fn policies(&self, policies: Vec<Policy>, compiler: &Compiler) -> Arc<PolicySet> {
        if policies.is_empty() {
            self.no_policies.clone()
        } else {
            Arc::new(PolicySet::compile(policies, compiler))
        }
    }
}

/// `$CURRENT_ROLE` is filled in when a rule is compiled, so such a rule belongs to its role alone.
fn names_its_role(permission: &Permission) -> bool {
    permission.conditions.as_ref().is_some_and(|query| query.to_string().contains("CURRENT_ROLE"))
}
