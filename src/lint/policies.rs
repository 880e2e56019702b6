//! Warnings about policies: their conditions, and what their order and the mode leave of them.

use std::collections::HashSet;

use super::permissions::Held;
use super::review::Review;
use super::{Code, Subject, Warning, key, spelling, titled, truth};
use crate::condition::Condition;
use crate::error::Step;
use crate::model::text::quoted;
use crate::model::{Effect, Mode, Policy, Target};

struct Reviewed<'a> {
    policy: &'a Policy,
    title: String,
    subject: Subject,
    targets: Vec<Target<'a>>,
    condition: Condition,
    truth: Option<bool>,
}

pub(super) fn review(review: &Review, allows: &[Held], mode: Mode) -> Vec<Warning> {
    let roles: HashSet<_> = review.document.roles.iter().map(|role| role.name.as_str()).collect();
    let mut warnings = Vec::new();
    let mut enabled = Vec::new();
    for (at, policy) in review.document.policies.iter().enumerate() {
        let title = titled("policy", &policy.name, policy.organization_id.as_deref());
        let subject = Subject { label: format!("The {title}"), path: vec![key("policies"), Step::Index(at)] };
        let targets: Vec<_> = policy.targets().collect();
        warnings.extend(spelling::of_logic(&subject, &policy.conditions, &roles));
        warnings.extend(spelling::of_targets(&subject, &targets, policy.effect));
        if policy.enabled {
            let condition = review.compiler.policy(policy);
            enabled.push(Reviewed {
                policy,
                title,
                subject,
                targets,
                truth: truth::constant(&condition),
                condition,
            });
        }
    }
    warnings.extend(enabled.iter().filter_map(|policy| policy.idleness(&enabled, allows, mode)));
    warnings
}

fn applies_wherever(wide: Option<&str>, narrow: Option<&str>) -> bool {
    wide.is_none() || wide == narrow
}

fn share_organization(one: Option<&str>, other: Option<&str>) -> bool {
    applies_wherever(one, other) || applies_wherever(other, one)
}

impl Reviewed<'_> {
    fn organization(&self) -> Option<&str> {
        self.policy.organization_id.as_deref()
    }

    fn touches(&self, target: Target) -> bool {
        self.targets.iter().any(|own| own.overlaps(target))
    }

    /// Whether some check tries both.
    fn meets(&self, other: &Self) -> bool {
        share_organization(self.organization(), other.organization())
            && other.targets.iter().any(|target| self.touches(*target))
    }

    /// A tenant's allow cannot lift a global deny, whatever their priorities.
    fn is_bound_by(&self, other: &Self) -> bool {
        (self.policy.effect, other.policy.effect) == (Effect::Allow, Effect::Deny)
            && self.organization().is_some()
            && other.organization().is_none()
    }

    /// Between equals only the names set the order, and that changes no decision.
    fn runs_before(&self, other: &Self) -> bool {
        let rank = |policy: &Policy| (policy.priority, policy.effect);
        let outranks = rank(self.policy) != rank(other.policy) && self.policy.run_order(other.policy).is_lt();
        outranks && !self.is_bound_by(other)
    }

    /// Whether it can keep a policy of the opposite effect from deciding.
    fn precedes_opposite(&self, all: &[Self]) -> bool {
        all.iter().any(|other| {
            other.policy.effect != self.policy.effect && self.runs_before(other) && self.meets(other)
        })
    }

    /// Why it decides less than it seems to.
    fn idleness(&self, all: &[Self], allows: &[Held], mode: Mode) -> Option<Warning> {
        if let Some(why) = self.why_dead(all) {
            return Some(self.subject.warn(Code::NeverApplies, &format!("never applies: {why}")));
        }
        let seems_lifted = |deny: &&Self| {
            self.is_bound_by(deny) && self.policy.priority > deny.policy.priority && deny.truth != Some(false)
        };
        if let Some(deny) = all.iter().filter(seems_lifted).find(|deny| self.meets(deny)) {
            let why = format!(
                "has a higher priority than the global deny {}, but a tenant cannot lift a global deny. Write the exception into that deny, or lower this priority",
                deny.title
            );
            return Some(self.subject.warn(Code::OverruledAllow, &why));
        }
        match (mode, self.policy.effect) {
            (Mode::Constraint, Effect::Allow) if !self.precedes_opposite(all) => Some(self.subject.warn(
                Code::NeverApplies,
                "changes no decision: in constraint mode an allow policy grants nothing",
            )),
            (Mode::Fallback, Effect::Deny) => {
                let (title, why) = (&self.title, self.why_unreached(all, allows)?);
                let message =
                    format!("In fallback mode the deny {title} {why}. Use constraint or combined mode.");
                Some(Warning { code: Code::UnreachedDeny, message, path: self.subject.path.clone() })
            }
            _ => None,
        }
    }

    fn why_dead(&self, all: &[Self]) -> Option<String> {
        if self.truth == Some(false) {
            return Some("its condition is never true".into());
        }
        let excluded =
            |path: &[&str], name: &str| !name.contains('*') && truth::rules_out(&self.condition, path, name);
        let is_excluded =
            |it: &Target| excluded(&["action"], it.action) || excluded(&["resource", "type"], it.resource);
        if self.targets.iter().all(is_excluded) {
            return Some("its condition rules out all of its actions or resources".into());
        }
        let decides_first = |other: &&Self| {
            other.truth == Some(true)
                && other.runs_before(self)
                && applies_wherever(other.organization(), self.organization())
        };
        let earlier: Vec<_> = all.iter().filter(decides_first).collect();
        let mut titles = Vec::new();
        for target in &self.targets {
            let first = earlier.iter().find(|other| other.targets.iter().any(|wide| wide.covers(*target)))?;
            if !titles.contains(&first.title.as_str()) {
                titles.push(first.title.as_str());
            }
        }
        Some(format!("{} always decides first", titles.join(" or ")))
    }

    fn why_unreached(&self, all: &[Self], allows: &[Held]) -> Option<String> {
        let grants = |held: &&Held| {
            share_organization(held.organization, self.organization())
                && self.touches(held.permission.target())
        };
        if let Some(Held { permission, holder, .. }) = allows.iter().find(grants) {
            let example = quoted(&permission.describe());
            return Some(format!(
                "is never reached when a permission grants the request, as {example} of {holder} does"
            ));
        }
        let binds = |allow: &Self| allow.is_bound_by(self) && allow.meets(self);
        let is_idle = !self.precedes_opposite(all) && !all.iter().any(binds);
        is_idle.then(|| "refuses only what is refused anyway: no allow policy comes after it".into())
    }
}
