//! The options that change what a decision means.

use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Fallback,
    Constraint,
    Combined,
}

impl Mode {
    /// In the order of [`crate::wire::MODES`].
    pub const ALL: [Self; 3] = [Self::Fallback, Self::Constraint, Self::Combined];
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Isolation {
    #[default]
    Strict,
    Hybrid,
    Shared,
}

#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Semantics {
    pub isolation_level: Isolation,
    pub allow_cross_organization: bool,
    pub policies_override_deny: bool,
    pub strict_denies: bool,
}
