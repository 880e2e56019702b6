//! Roles against permissions.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;

use super::review::{Review, covering};
use crate::decision::CompiledRole;
use crate::model::{Effect, Permission, Target};

/// What a role's permissions make of the requests of one row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Cell {
    Yes,
    /// Granted for only some rows, fields or names.
    Some,
    Deny,
    None,
}

/// One target, with a cell for each role in the document's order.
#[derive(Serialize)]
pub struct Row<'a> {
    #[serde(flatten)]
    pub target: Target<'a>,
    pub cells: Vec<Cell>,
}

impl Review<'_> {
    /// A row for each target that a role names and that overlaps the pattern `resource`.
    pub fn matrix(&self, resource: &str) -> Vec<Row<'_>> {
        let roles = &self.document.roles;
        let lineages: Vec<_> = roles.iter().map(|role| self.lineage(role)).collect();
        let named: BTreeSet<_> =
            roles.iter().flat_map(|role| &role.permissions).map(Permission::target).collect();
        let rows = named.into_iter().filter(|target| target.overlaps(Target::any_action(resource)));
        rows.map(|target| Row { target, cells: lineages.iter().map(|held| cell(held, target)).collect() })
            .collect()
    }
}

fn cell(held: &[Arc<CompiledRole>], target: Target) -> Cell {
    let settles = |effect| covering(held, target).any(|one| one.effect() == effect && one.is_plain());
    let touches = |effect| {
        let mut rules = held.iter().flat_map(|role| &role.permissions.rules);
        rules.any(|rule| rule.permission.effect() == effect && rule.permission.target().overlaps(target))
    };
    if settles(Effect::Deny) {
        Cell::Deny
    } else if !touches(Effect::Allow) {
        Cell::None
    } else if settles(Effect::Allow) && !touches(Effect::Deny) {
        Cell::Yes
    } else {
        Cell::Some
    }
}
