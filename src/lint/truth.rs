//! What can be told of a compiled condition without a request.

use super::bounds::{self, Bound};
use crate::condition::expr::{Comparison, Expr, FieldTest};
use crate::condition::{Condition, Evaluator, Facts, Place, Reading, Truth};

/// True if it always holds, false if it never does.
pub fn constant(condition: &Condition) -> Option<bool> {
    match condition {
        Condition::Always => Some(true),
        Condition::When { expr, .. } => truth(expr),
        Condition::Broken(_) => None,
    }
}

/// Whether it cannot hold while the attribute at `path` is `text`.
pub fn rules_out(condition: &Condition, path: &[&str], text: &str) -> bool {
    let Condition::When { expr, .. } = condition else { return false };
    let given = Bound::is_text(path, text);
    bounds::of(expr).iter().any(|bound| given.excludes(bound))
}

fn truth(expr: &Expr) -> Option<bool> {
    let bounds = bounds::of(expr);
    if bounds.iter().any(|one| bounds.iter().any(|other| one.excludes(other))) {
        return Some(false);
    }
    let is_empty_list = |expr: &Expr| matches!(expr, Expr::List(items) if items.is_empty());
    match expr {
        Expr::And(parts) if !parts.is_empty() => joined(parts, false),
        Expr::Or(parts) if !parts.is_empty() => joined(parts, true),
        Expr::Not(inner) => truth(inner).map(|holds| !holds),
        Expr::Truthy(inner) => truth(inner),
        Expr::List(items) => Some(!items.is_empty()),
        Expr::Compare(Comparison::In, operands) if is_empty_list(&operands.last()?.expr) => Some(false),
        Expr::Field(_, FieldTest::In(list)) if is_empty_list(list) => Some(false),
        _ if expr.reads_facts() => None,
        _ => match Evaluator::new(&Facts::none()).test(expr, Reading::Strict, Place::Named).ok()? {
            Truth::True => Some(true),
            Truth::False => Some(false),
            _ => None,
        },
    }
}

/// One part that is `decisive` settles the whole.
fn joined(parts: &[Expr], decisive: bool) -> Option<bool> {
    let truths: Vec<_> = parts.iter().map(truth).collect();
    if truths.contains(&Some(decisive)) {
        Some(decisive)
    } else {
        (!truths.contains(&None)).then_some(!decisive)
    }
}
