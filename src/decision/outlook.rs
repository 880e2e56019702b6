//! What can be said of a check from the user's id alone, without a session or a context.

use serde::Serialize;

use super::check::{CheckOptions, Walk, split_fault};
use super::explain::Description;
use super::rule_set::RuleSet;
use crate::condition::{Condition, Facts, Outcome, Place, Reading, Shape, Truth, root};
use crate::model::Effect;

/// A user who may pass.
#[derive(Serialize)]
pub struct Outlook<'a> {
    /// The rule that allows.
    via: Option<Description<'a>>,
    /// Whether the answer depends on the session or the context.
    conditional: bool,
}

/// How a rule depends on what is not known.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Dependence {
    None,
    /// On values that the facts lack, so the rest of the rule may still settle it.
    OnAbsent,
    /// On values that the facts hold, but that will be others in a real check.
    OnStandIn,
}

fn dependence(reads: &Shape, is_anyone: bool) -> Dependence {
    let of_member = |parent: &str, key: &str| match (parent, key) {
        ("user", "id") if is_anyone => Dependence::OnStandIn,
        ("user", "id" | "roles") => Dependence::None,
        ("context", "hour" | "timestamp") => Dependence::OnStandIn,
        _ => Dependence::OnAbsent,
    };
    let of_root = |(key, inner): &(Box<str>, Shape)| match key.split('#').next().unwrap_or_default() {
        "user" | "context" if inner.is_read => Dependence::OnStandIn,
        parent @ ("user" | "context") => {
            inner.keys.iter().map(|(key, _)| of_member(parent, key)).max().unwrap_or(Dependence::None)
        }
        root::NOW | root::TRANSFORMED => Dependence::OnStandIn,
        root::USER_ID if is_anyone => Dependence::OnStandIn,
        _ => Dependence::None,
    };
    reads.keys.iter().map(of_root).max().unwrap_or(Dependence::None)
}

impl RuleSet {
    /// `None` if the check fails in every session and context. With `is_anyone`, the user's id is not known either.
    pub fn outlook<'a>(
        &'a self,
        facts: &'a Facts<'a>,
        options: &CheckOptions,
        is_anyone: bool,
    ) -> Outcome<Option<Outlook<'a>>> {
        let [mut worst, mut best] = [(); 2].map(|()| Walk::new(self, facts, options, true));
        let probe = Walk::new(self, facts, options, false);
        for (position, rule) in self.rules.iter().enumerate() {
            let Condition::When { expr, reads } = rule.condition() else { continue };
            let truth = match dependence(reads, is_anyone) {
                Dependence::None => continue,
                Dependence::OnAbsent => {
                    split_fault(probe.evaluator.test(expr, Reading::Strict, Place::Either))?
                        .unwrap_or(Truth::Unknown)
                }
                Dependence::OnStandIn => Truth::Unknown,
            };
            let is_allow = rule.effect() == Effect::Allow;
            for (walk, if_unknown) in [(&mut worst, !is_allow), (&mut best, is_allow)] {
                walk.assume(
                    position,
                    if truth == Truth::Unknown { if_unknown } else { truth == Truth::True },
                );
            }
        }
        let verdicts = [(worst.decide(options)?, false), (best.decide(options)?, true)];
        Ok(verdicts.into_iter().find(|(verdict, _)| verdict.reason.allows()).map(|(verdict, conditional)| {
            Outlook { via: verdict.decider.and_then(|position| self.describe_at(position)), conditional }
        }))
    }
}
