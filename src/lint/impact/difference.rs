//! What one list of permissions grants that another does not. Losses are the gains of the way back.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::condition::Condition;
use crate::decision::{EffectiveGrants, PermissionRule};
use crate::model::{Effect, Permission, Target};

/// A target that owns its text.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pattern {
    pub resource: String,
    pub action: String,
}

/// The requests of `pattern` that match none of `except` go from denied to allowed: all, or if conditional some.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gain {
    pub pattern: Pattern,
    pub except: BTreeSet<Pattern>,
    pub conditional: bool,
}

/// A permission that counts for someone.
pub struct Held {
    rule: Arc<PermissionRule>,
    /// The id of its role, if its condition reads that.
    role: Option<String>,
}

impl Pattern {
    fn of(Target { action, resource }: Target) -> Self {
        Self { action: action.into(), resource: resource.into() }
    }

    pub fn target(&self) -> Target<'_> {
        Target { action: &self.action, resource: &self.resource }
    }

    pub fn label(&self) -> String {
        format!("{}:{}", self.action, self.resource)
    }

    /// What two overlapping targets have in common. `None` if it may take several patterns to say.
    fn common(left: Target, right: Target) -> Option<Self> {
        let action = if left.action == "*" { right.action } else { left.action };
        let (left, right) = (left.resource, right.resource);
        let covers = |wide, narrow| Target::any_action(wide).covers(Target::any_action(narrow));
        let resource = match (covers(left, right), covers(right, left)) {
            (true, _) => right.into(),
            (_, true) => left.into(),
            _ => common_segments(left, right)?,
        };
        Some(Self { action: action.into(), resource })
    }
}

fn common_segments(left: &str, right: &str) -> Option<String> {
    let (left, right): (Vec<_>, Vec<_>) = (left.split(':').collect(), right.split(':').collect());
    let (mut left, mut right, mut common) = (left.as_slice(), right.as_slice(), Vec::new());
    loop {
        match (left, right) {
            (["**"], rest) | (rest, ["**"]) | (rest @ [], []) => {
                return Some([common.as_slice(), rest].concat().join(":"));
            }
            ([a, more_left @ ..], [b, more_right @ ..]) if *a != "**" && *b != "**" => {
                common.push(if *a == "*" { *b } else { *a });
                (left, right) = (more_left, more_right);
            }
            _ => return None,
        }
    }
}

impl Held {
    /// Without the allows that do not compile, which grant nothing.
    pub fn all(grants: &EffectiveGrants) -> Vec<Self> {
        let from_roles = grants.roles.iter().flat_map(|held| {
            held.compiled
                .permissions
                .rules
                .iter()
                .map(|rule| (rule, held.reach, Some(&held.compiled.role.id)))
        });
        let direct = grants.direct.iter().flat_map(|it| it.permissions.rules.iter().zip(&it.scopes));
        let all = from_roles.chain(direct.map(|(rule, scope)| (rule, grants.reach(scope), None)));
        let counted = all.filter(|(rule, reach, _)| {
            let effect = rule.permission.effect();
            reach.covers(effect)
                && (effect == Effect::Deny || !matches!(rule.condition, Condition::Broken(_)))
        });
        let reads_role =
            |it: &Permission| it.conditions.iter().any(|query| query.to_string().contains("$CURRENT_ROLE"));
        counted
            .map(|(rule, _, role)| Self {
                rule: rule.clone(),
                role: role.filter(|_| reads_role(&rule.permission)).cloned(),
            })
            .collect()
    }

    fn target(&self) -> Target<'_> {
        self.rule.matched()
    }

    fn is_plain(&self) -> bool {
        self.rule.permission.is_plain()
    }

    /// Whether, within `target`, it applies wherever `other` does.
    fn includes(&self, other: &Self, target: Target) -> bool {
        let (own, theirs) = (&self.rule.permission, &other.rule.permission);
        let has_fields = own.fields.as_ref().is_none_or(|own| {
            theirs.fields.as_ref().is_some_and(|names| names.iter().all(|name| own.contains(name)))
        });
        self.target().covers(target)
            && has_fields
            && (own.scope.is_none() || own.scope == theirs.scope)
            && (own.conditions.is_none() || own.conditions == theirs.conditions && self.role == other.role)
    }
}

impl Gain {
    /// Takes out what `rules` settle. `None` if nothing is left.
    fn without(mut self, rules: &[&Held]) -> Option<Self> {
        let target = self.pattern.target();
        for rule in rules.iter().filter(|rule| rule.target().overlaps(target)) {
            if rule.is_plain() && rule.target().covers(target) {
                return None;
            }
            match Pattern::common(rule.target(), target).filter(|_| rule.is_plain()) {
                Some(part) => drop(self.except.insert(part)),
                None => self.conditional = true,
            }
        }
        Some(self)
    }

    /// Whether `other` adds nothing to it.
    fn implies(&self, other: &Self) -> bool {
        let target = other.pattern.target();
        self.pattern.target().covers(target)
            && (!self.conditional || other.conditional)
            && self.except.iter().all(|part| !part.target().overlaps(target) || other.except.contains(part))
    }
}

/// A request becomes allowed through a new allow, or through an allow whose deny is lifted.
pub fn gains(from: &[Held], to: &[Held]) -> Vec<Gain> {
    fn split(all: &[Held]) -> (Vec<&Held>, Vec<&Held>) {
        all.iter().partition(|held| held.rule.permission.effect() == Effect::Allow)
    }
    let ((old_allows, old_denies), (allows, denies)) = (split(from), split(to));
    let is_among =
        |rules: &[&Held], one: &Held, target: Target| rules.iter().any(|it| it.includes(one, target));
    let gain = |pattern, conditional| Gain { pattern, except: BTreeSet::new(), conditional }.without(&denies);

    let mut found = BTreeSet::new();
    for allow in allows.iter().filter(|allow| !is_among(&old_allows, allow, allow.target())) {
        found.extend(
            gain(Pattern::of(allow.target()), !allow.is_plain()).and_then(|it| it.without(&old_allows)),
        );
    }
    for lifted in old_denies.iter().filter(|deny| !is_among(&denies, deny, deny.target())) {
        for allow in allows.iter().filter(|allow| allow.target().overlaps(lifted.target())) {
            let common = Pattern::common(allow.target(), lifted.target());
            let conditional = common.is_none() || !allow.is_plain() || !lifted.is_plain();
            let pattern = common.unwrap_or_else(|| Pattern::of(allow.target()));
            if !is_among(&denies, lifted, pattern.target()) {
                found.extend(gain(pattern, conditional));
            }
        }
    }
    let mut kept: Vec<Gain> = Vec::new();
    for gain in found {
        if !kept.iter().any(|other| other.implies(&gain)) {
            kept.retain(|other| !gain.implies(other));
            kept.push(gain);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_patterns_have_the_narrower_of_each_segment_in_common() {
        let common = |left, right| {
            Pattern::common(Target::any_action(left), Target::any_action(right)).map(|it| it.resource)
        };
        assert_eq!(common("*", "a:b").as_deref(), Some("a:b"));
        assert_eq!(common("a:*", "*:b").as_deref(), Some("a:b"));
        assert_eq!(common("a:**", "*:b:*").as_deref(), Some("a:b:*"));
        assert_eq!(common("a:**", "**:b"), None);
    }
}
