//! The decision table: what permissions and policies give together in each mode.

use serde::Serialize;

use crate::model::{Effect, Mode};
use crate::wire::answer;

/// Why a check came out as it did. Its number is the low bits of a verdict.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    RbacAllowed = answer::RBAC_ALLOWED as isize,
    AbacAllowed = answer::ABAC_ALLOWED as isize,
    RbacDenied = answer::RBAC_DENIED as isize,
    AbacDenied = answer::ABAC_DENIED as isize,
    NoSession = answer::NO_SESSION as isize,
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::Reason::{AbacAllowed, AbacDenied, NoSession, RbacAllowed, RbacDenied};
    use crate::model::{Isolation, Mode};
    use crate::wire::{ISOLATION_LEVELS, MODES, REASONS};

    #[test]
    fn names_stand_at_the_numbers_of_what_they_name() {
        for reason in [RbacAllowed, AbacAllowed, RbacDenied, AbacDenied, NoSession] {
            assert_eq!(json!(reason), REASONS[reason as usize - 1]);
        }
        assert_eq!(Mode::ALL.map(|mode| format!("{mode:?}").to_lowercase()), MODES);
        let levels = ISOLATION_LEVELS.map(|name| serde_json::from_value::<Isolation>(json!(name)).unwrap());
        assert_eq!(levels, [Isolation::Strict, Isolation::Hybrid, Isolation::Shared]);
    }
}
