//! A document's rules, compiled as the engine compiles them.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;

use crate::condition::Compiler;
use crate::decision::{CompiledRole, EffectiveGrants, Subject};
use crate::model::{Directory, Document, GrantScope, Input, Isolation, Issues, Permission, Role, Target};

/// The rules of one document. Faulty entries are reviewed as far as they can be read.
pub struct Review<'a> {
    pub(super) source: &'a Value,
    pub(super) compiler: &'a Compiler,
    /// Its roles have their permissions in the order of the source, and ids as parents.
    pub(super) document: Document,
    compiled: HashMap<String, Arc<CompiledRole>>,
}

impl<'a> Review<'a> {
    /// `source` is an argument of `apply`, or the result of `export`.
    pub fn new(source: &'a Value, compiler: &'a Compiler) -> Self {
        let ignored = Issues::default();
        let input = ignored.input(source);
        let mut document = Document::read(&input, compiler);

        // A role's reader sorts its permissions, and a warning needs the place where each is written.
        let permission = |item: &Input| Permission::read(item, compiler);
        let written = input.get("roles").list(|role| role.get("permissions").list(permission));
        let directory = Directory::new(&document.roles);
        let resolve = |(role, permissions): (&Role, _)| {
            let parents = role.parent_roles.iter().filter_map(|parent| {
                Some(
                    directory
                        .usable(parent, role.organization_id.as_deref(), Some(&role.id))
                        .ok()?
                        .id
                        .clone(),
                )
            });
            Role { permissions, parent_roles: parents.collect(), ..role.clone() }
        };
        document.roles = document.roles.iter().zip(written).map(resolve).collect();

        let compile =
            |role: &Role| (role.id.clone(), Arc::new(CompiledRole::compile(role.clone(), compiler)));
        Self { source, compiler, compiled: document.roles.iter().map(compile).collect(), document }
    }

    /// The role and its active ancestors, as a user who is assigned it holds them while it is active.
    pub(super) fn lineage(&self, role: &Role) -> Vec<Arc<CompiledRole>> {
        let organization = role.organization_id.clone();
        let scope = GrantScope { organization_id: organization.clone(), expires_at: None };
        let subject = Subject::new(vec![(role.id.clone(), scope)], None);
        let mut grants = EffectiveGrants::new(&subject, false, organization.as_deref(), Isolation::Strict, 0);
        // A line of inheritance that is too long is a broken rule, and is reported as one.
        let _ = grants.gather(&subject, &mut |id| {
            Some(if id == role.id && !role.active {
                Some(Arc::new(CompiledRole::compile(Role { active: true, ..role.clone() }, self.compiler)))
            } else {
                self.compiled.get(id).cloned()
            })
        });
        grants.roles.into_iter().map(|held| held.compiled).collect()
    }

    /// Those of `names` that neither a rule nor one of `types` names. A rule for every resource names none.
    pub fn unnamed_resources<'n>(&self, types: &[String], names: &'n [String]) -> Vec<&'n String> {
        let Document { roles, grants, policies, .. } = &self.document;
        let permissions =
            roles.iter().flat_map(|role| &role.permissions).chain(grants.iter().map(|it| &it.permission));
        let targets =
            permissions.map(Permission::target).chain(policies.iter().flat_map(|policy| policy.targets()));
        let patterns: std::collections::BTreeSet<_> = targets
            .map(|target| target.resource)
            .chain(types.iter().map(String::as_str))
            .map(Target::any_action)
            .filter(|pattern| !pattern.covers(Target::any_action("*")))
            .collect();
        names
            .iter()
            .filter(|name| !patterns.iter().any(|pattern| pattern.covers(Target::any_action(name))))
            .collect()
    }
}

/// Those permissions of `roles` that concern every request of `target`.
pub(super) fn covering<'r>(
    roles: &'r [Arc<CompiledRole>],
    target: Target,
) -> impl Iterator<Item = &'r Permission> {
    // A pattern that covers another also matches its text, so the index finds the candidates.
    let candidates =
        roles.iter().flat_map(move |role| role.permissions.matching(target.action, target.resource));
    candidates.map(|(_, rule)| &rule.permission).filter(move |permission| permission.target().covers(target))
}
