//! One holder's rules as formulas, and the decision that they give for a whole class of requests.

use std::collections::BTreeSet;

use super::formula::{FALSE, Formula, Formulas, TRUE};
use crate::decision::check::Part;
use crate::decision::rule_set::Rule;
use crate::decision::table;
use crate::model::{Effect, Mode, Semantics, Target};

/// A permission, a relation or a policy. Policies come in the order they run.
pub struct Clause {
    /// Equal for clauses that do the same wherever they apply.
    pub key: String,
    pub effect: Effect,
    pub is_policy: bool,
    pub is_global: bool,
    /// Actions and resources.
    pub targets: Vec<(String, String)>,
    /// The permission, if it is limited to fields.
    pub limited: Option<Rule>,
    pub applies: Formula,
}

/// A clause that may concern a resource, with the actions for which it does, and where it then applies.
pub type Concerned<'a> = (&'a Clause, &'a str, Formula);

impl Clause {
    /// An unlimited permission of an organization.
    pub fn permission(effect: Effect, Target { action, resource }: Target, applies: Formula) -> Self {
        let (key, targets) =
            (format!("{effect:?} {action}:{resource}"), vec![(action.into(), resource.into())]);
        Self { key, effect, is_policy: false, is_global: false, targets, limited: None, applies }
    }
}

/// The clauses for the requests that `resource` matches and no narrower pattern does. Those patterns get a turn of
/// their own. Whether one that merely overlaps also matches is unknown.
pub fn concerning<'a>(clauses: &'a [Clause], resource: &str, formulas: &mut Formulas) -> Vec<Concerned<'a>> {
    let (class, mut found) = (Target::any_action(resource), Vec::new());
    for clause in clauses {
        for (action, pattern) in &clause.targets {
            let its = Target::any_action(pattern);
            let matches = match its.covers(class) {
                true => TRUE,
                false if !its.overlaps(class) || class.covers(its) => continue,
                false => formulas.unknown(format!("matches {pattern}")),
            };
            // As in a check, a deny takes `**` for any action.
            let action = if action == "**" && clause.effect == Effect::Deny { "*" } else { action };
            found.push((clause, action, formulas.and(matches, clause.applies)));
        }
    }
    found
}

/// One field for each set that the clauses tell apart: those they name, those around these, and one inside each.
pub fn distinct_fields<'a>(clauses: impl Iterator<Item = &'a Clause>) -> BTreeSet<String> {
    let named = clauses.filter_map(|clause| clause.limited.as_ref()?.fields()).flatten();
    let around = |name: &'a String| {
        name.match_indices('.').filter_map(|(at, _)| name.get(..at)).chain([name.as_str()])
    };
    named.flat_map(around).flat_map(|name| [name.to_owned(), format!("{name}.*")]).collect()
}

/// Where a check is allowed: the walk of `Walk::decide_part`, over all requests at once.
pub fn allowed(
    concerned: &[Concerned],
    (action, part): (&str, Part),
    (mode, semantics): (Mode, Semantics),
    all: &mut Formulas,
) -> Formula {
    let concerned = concerned.iter().filter(|(clause, its_action, _)| {
        [action, "*"].contains(its_action)
            && clause.limited.as_ref().is_none_or(|rule| part.is_covered_by(rule))
    });
    let (policies, permissions): (Vec<&Concerned>, Vec<_>) =
        concerned.partition(|(clause, ..)| clause.is_policy);
    let mut any = |counts: fn(&Clause) -> bool| {
        permissions
            .iter()
            .filter(|(clause, ..)| counts(clause))
            .fold(FALSE, |so_far, (.., applies)| all.or(so_far, *applies))
    };
    let (granted, denied) = (any(|it| it.effect == Effect::Allow), any(|it| it.effect == Effect::Deny));
    let denied_globally = any(|it| it.effect == Effect::Deny && it.is_global);

    let mut by_policies = |side: Option<Effect>, is_denied_globally: Formula| {
        let cell = |policy| Formula::from(table::reason(side, policy, mode).allows());
        let mut outcome = cell(None);
        // What a tenant's allow comes to: it lifts no global deny.
        let mut lifted = all.choose(is_denied_globally, cell(None), cell(Some(Effect::Allow)));
        for (clause, _, applies) in policies.iter().rev() {
            let is_tenant_allow = !clause.is_global && clause.effect == Effect::Allow;
            outcome = all.choose(
                *applies,
                if is_tenant_allow { lifted } else { cell(Some(clause.effect)) },
                outcome,
            );
            if clause.is_global {
                lifted = all.choose(*applies, cell(Some(clause.effect)), lifted);
            }
        }
        outcome
    };
    let if_denied = by_policies((!semantics.policies_override_deny).then_some(Effect::Deny), denied_globally);
    let (if_granted, if_neither) = (by_policies(Some(Effect::Allow), FALSE), by_policies(None, FALSE));
    let undenied = all.choose(granted, if_granted, if_neither);
    all.choose(denied, if_denied, undenied)
}
