//! Attributes that may be absent rather than null. A column never is, but a path through a relation may be.

use super::{Open, Residual, column_at};
use crate::condition::expr::{Expr, FieldTest};
use crate::condition::predicate::{Predicate, Test};

impl Residual<'_, '_> {
    /// The rows for which no absent attribute makes `test` unknown.
    pub(super) fn present(&self, test: &Expr) -> Predicate {
        if !self.evaluator.is_strict() {
            return true.into();
        }
        let needed = reads(test).into_iter().filter_map(|read| match read {
            Expr::Field(_, FieldTest::Equals(operand)) if operand.is_null_literal() => None,
            Expr::Field(path, _) | Expr::Var { path, default: None } => self.may_be_absent(path),
            _ => None,
        });
        Predicate::any(needed.map(|attribute| self.leaf(Test::IsAbsent { attribute }))).negated()
    }

    /// Whether `test` reads another value than null where an attribute is absent.
    pub(super) fn has_default(&self, test: &Expr) -> bool {
        reads(test).into_iter().any(|read| {
            matches!(read, Expr::Var { path, default: Some(default) }
                if !default.is_null_literal() && self.may_be_absent(path).is_some())
        })
    }

    fn may_be_absent(&self, path: &[Box<str>]) -> Option<String> {
        column_at(path).filter(|attribute| attribute.contains('.') || self.open == Open::RowAndContext)
    }
}

/// What a test compares, with written-out lists opened.
fn reads(test: &Expr) -> Vec<&Expr> {
    match test {
        Expr::Compare(..) | Expr::List(_) | Expr::Call(..) => {
            test.operands().into_iter().flat_map(reads).collect()
        }
        _ => vec![test],
    }
}
