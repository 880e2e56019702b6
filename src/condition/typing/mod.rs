//! Holds rules to the schema. A rule is typed once for each resource type that it meets: unlike types and unknown
//! names are faults, and literals and placeholders take the type of what they are compared with.

mod fit;
mod infer;
mod rules;
#[cfg(test)]
mod tests;
mod ty;

use std::sync::Arc;

use super::expr::Expr;
use crate::model::schema::{ResourceType, Schema};
use ty::Ty;

/// A schema, seen from one of its resource types.
#[derive(Debug, Clone)]
pub struct Declared {
    pub schema: Arc<Schema>,
    pub resource: Arc<ResourceType>,
}

impl Declared {
    /// `None` for a type that the schema lacks.
    pub fn new(schema: &Arc<Schema>, resource: &str) -> Option<Self> {
        Some(Self { schema: schema.clone(), resource: schema.resources.get(resource)?.clone() })
    }
}

/// What typing one condition for one resource type found.
#[derive(Default)]
struct Findings {
    faults: Vec<String>,
    /// The attributes that the type lacks, each with its message. They have been made to read as absent.
    undeclared: Vec<(String, String)>,
}

struct Typer<'d> {
    declared: &'d Declared,
    /// The elements of the loops around the current expression, the innermost last.
    scopes: Vec<Ty>,
    found: Findings,
}

impl Typer<'_> {
    /// Rewrites `expr` in place. It may be evaluated only if there is no fault.
    fn run(declared: &Declared, expr: &mut Expr) -> Findings {
        let mut typer = Typer { declared, scopes: Vec::new(), found: Findings::default() };
        typer.infer(expr);
        typer.found
    }

    fn fault(&mut self, message: String) -> Ty {
        if !self.found.faults.contains(&message) {
            self.found.faults.push(message);
        }
        Ty::Any
    }
}
