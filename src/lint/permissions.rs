//! Warnings about the permissions of roles, and about direct grants.

use std::sync::Arc;

use super::review::{Review, covering};
use super::{Code, Subject, Warning, key, spelling, titled, truth};
use crate::decision::CompiledRole;
use crate::error::Step;
use crate::model::text::quoted;
use crate::model::{Effect, Permission};

/// A permission, and who has it.
pub(super) struct Held<'a> {
    pub permission: &'a Permission,
    pub holder: String,
    pub organization: Option<&'a str>,
}

/// The warnings, and the allows that can apply.
pub(super) fn review<'a>(review: &'a Review) -> (Vec<Warning>, Vec<Held<'a>>) {
    let (mut warnings, mut allows) = (Vec::new(), Vec::new());
    let mut examine = |held: Held<'a>, path, lineage: &[Arc<CompiledRole>]| {
        let permission = held.permission;
        let subject = Subject { label: format!("{} of {}", quoted(&permission.label()), held.holder), path };
        warnings.extend(spelling::of_targets(&subject, &[permission.target()], permission.effect()));
        warnings.extend(permission.conditions.iter().flat_map(|query| spelling::of_query(&subject, query)));
        match why_dead(review, permission, lineage) {
            Some(why) => warnings.push(subject.warn(Code::NeverApplies, &format!("never applies: {why}"))),
            None if permission.effect() == Effect::Allow => allows.push(held),
            None => {}
        }
    };
    for (at, role) in review.document.roles.iter().enumerate().filter(|(_, role)| role.active) {
        let organization = role.organization_id.as_deref();
        let (holder, lineage) = (titled("role", &role.name, organization), review.lineage(role));
        for (index, permission) in role.permissions.iter().enumerate() {
            let path = vec![key("roles"), Step::Index(at), key("permissions"), Step::Index(index)];
            examine(Held { permission, holder: holder.clone(), organization }, path, &lineage);
        }
    }
    for (at, grant) in review.document.grants.iter().enumerate() {
        let organization = grant.scope.organization_id.as_deref();
        let holder = titled("user", &grant.user_id, organization);
        let path = vec![key("grants"), Step::Index(at), key("permission")];
        examine(Held { permission: &grant.permission, holder, organization }, path, &[]);
    }
    (warnings, allows)
}

fn why_dead(review: &Review, permission: &Permission, lineage: &[Arc<CompiledRole>]) -> Option<String> {
    if permission.fields.as_ref().is_some_and(Vec::is_empty) {
        return Some("its list of fields is empty".into());
    }
    if truth::constant(&review.compiler.permission(permission, None)) == Some(false) {
        return Some("nothing can meet its condition".into());
    }
    let overrules = |other: &&Permission| {
        permission.effect() == Effect::Allow && other.effect() == Effect::Deny && other.is_plain()
    };
    let deny = covering(lineage, permission.target()).find(overrules)?;
    Some(format!("{} always overrules it", quoted(&deny.describe())))
}
