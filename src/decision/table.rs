//! The decision table: what permissions and policies give together in each mode.

use serde::Serialize;

use crate::model::{Effect, Mode};

/// Numbered as in js/core/checks/verdict.ts. Zero is left for "no answer yet".
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    RbacAllowed = 1,
    AbacAllowed = 2,
    RbacDenied = 3,
    AbacDenied = 4,
    NoSession = 5,
}

impl Reason {
    pub fn allows(self) -> bool {
        matches!(self, Self::RbacAllowed | Self::AbacAllowed)
    }
}

/// Each side is an allow, a deny, or `None` when no rule of its kind applies.
pub fn reason(permissions: Option<Effect>, policies: Option<Effect>, mode: Mode) -> Reason {
    use Effect::{Allow, Deny};
    match (permissions, policies, mode) {
        (Some(Deny), ..) => Reason::RbacDenied,
        (Some(Allow), Some(Deny), Mode::Constraint | Mode::Combined) => Reason::AbacDenied,
        (Some(Allow), ..) => Reason::RbacAllowed,
        (None, None, _) | (None, _, Mode::Constraint) => Reason::RbacDenied,
        (None, Some(Allow), _) => Reason::AbacAllowed,
        (None, Some(Deny), _) => Reason::AbacDenied,
    }
}

pub fn consults_policies(permissions: Option<Effect>, mode: Mode) -> bool {
    let when_silent = reason(permissions, None, mode);
    [Effect::Allow, Effect::Deny]
        .into_iter()
        .any(|effect| reason(permissions, Some(effect), mode) != when_silent)
}
