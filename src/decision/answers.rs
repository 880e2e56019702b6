//! What is known of a check before any fact is read, packed so that JavaScript can keep a table of it.

use std::sync::Arc;

use super::rule_set::Rule;
use super::table::consults_policies;
use super::{EffectiveGrants, PolicySet, RuleSet};
use crate::model::schema::Schema;
use crate::model::{Effect, Mode, Semantics};
use crate::wire::verdict_bits::{LIMITS_FIELDS, REASON_WIDTH};

/// The bit above the reasons, which keeps a cell from being zero.
const KNOWN: u16 = 1 << 9;

/// One action on one resource type. Three bits for each mode hold the reason for the whole resource,
/// or zero if it depends on facts. A cell is never zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cell(pub u16);

impl Cell {
    pub fn of(rules: &RuleSet) -> Self {
        let reasons = Mode::ALL.map(|mode| rules.constant_reason(mode).map_or(0, |reason| reason as u16));
        let packed = reasons.iter().rev().fold(0, |packed, reason| packed << REASON_WIDTH | reason);
        Self(packed | KNOWN | if rules.limits_fields() { LIMITS_FIELDS } else { 0 })
    }

    /// Whether no mode and no list of fields needs the rules themselves.
    pub fn answers_everything(self) -> bool {
        self.0 & LIMITS_FIELDS == 0
            && (0..Mode::ALL.len()).all(|mode| self.0 >> (REASON_WIDTH * mode) & 0b111 != 0)
    }

    /// The cell of each action and resource type, in their order. Where a deny policy is moot, the modes that pass
    /// over it get no reason, so that their first check resolves the rules and warns.
    pub fn tabulate(
        grants: EffectiveGrants,
        policies: &[Arc<PolicySet>],
        targets: &[(String, String)],
        semantics: Semantics,
        schema: Option<&Arc<Schema>>,
    ) -> Vec<Self> {
        let mut grants = Some(grants);
        let cells = targets.iter().map_while(|(action, resource)| {
            let rules =
                RuleSet::select(grants.take()?, policies, Some((action, resource)), semantics, schema);
            let mut cell = Self::of(&rules);
            if rules.moot_denies().next().is_some() {
                for (at, _) in
                    Mode::ALL.into_iter().enumerate().filter(|(_, mode)| permission_suffices(*mode))
                {
                    cell.0 &= !(0b111 << (3 * at));
                }
            }
            grants = rules.grants;
            Some(cell)
        });
        cells.collect()
    }
}

impl RuleSet {
    /// The names of the deny policies that meet an allowing permission here, and so stop nobody if that suffices.
    pub fn moot_denies(&self) -> impl Iterator<Item = &str> {
        let may_grant = self.permissions(Effect::Allow).next().is_some();
        self.rules.iter().filter_map(move |rule| match rule {
            Rule::Policy(it) if may_grant && rule.effect() == Effect::Deny => Some(it.policy.name.as_str()),
            _ => None,
        })
    }
}

/// Whether in this mode no policy can take away what a permission grants.
pub fn permission_suffices(mode: Mode) -> bool {
    !consults_policies(Some(Effect::Allow), mode)
}
