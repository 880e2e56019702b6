//! The options that change what a decision means.

use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Fallback,
    Constraint,
    Combined,
}

impl Mode {
    /// In the order of their numbers in the TypeScript layer.
    pub const ALL: [Self; 3] = [Self::Fallback, Self::Constraint, Self::Combined];
    /// As users write them, in the same order.
    pub const NAMES: [&str; 3] = ["fallback", "constraint", "combined"];
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Isolation {
    #[default]
    Strict,
    Hybrid,
    Shared,
}

impl Isolation {
    /// As users write them.
    pub const NAMES: [&str; 3] = ["strict", "hybrid", "shared"];
}

#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Semantics {
    pub isolation_level: Isolation,
    pub allow_cross_organization: bool,
    pub policies_override_deny: bool,
    pub strict_denies: bool,
}
