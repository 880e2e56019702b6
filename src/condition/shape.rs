//! Which parts of a request the rules read. JavaScript sends exactly these, in this order.
//!
//! What cannot be known before evaluation, such as a computed `var`, is added when the evaluator asks for it.

use serde::Serialize;

use super::expr::{Comparison, Expr, FieldTest, Function};
use super::path::Path;
use crate::limits;

#[derive(Debug, Clone, Default, Serialize)]
pub struct Shape {
    pub keys: Vec<(Box<str>, Shape)>,
    /// What is read of an array's elements. `None`: they are not touched.
    pub each: Option<Box<Shape>>,
}

/// One step down a shape: a key, or `None` for an array's elements.
pub type Descent = Option<Box<str>>;

impl Shape {
    pub fn read_by(expr: &Expr) -> Self {
        let mut shape = Self::default();
        shape.add(expr, &[]);
        shape
    }

    pub fn merge(&mut self, other: &Self) {
        for (key, inner) in &other.keys {
            self.child(Some(key)).merge(inner);
        }
        if let Some(inner) = &other.each {
            self.child(None).merge(inner);
        }
    }

    pub fn insert(&mut self, path: &[Descent]) {
        // A longer path is cut here and stops with a limit when it is reached.
        path.iter().take(limits::VALUE_DEPTH).fold(self, |shape, step| shape.child(step.as_deref()));
    }

    fn child(&mut self, step: Option<&str>) -> &mut Self {
        let Some(key) = step else { return self.each.get_or_insert_default() };
        let at = self.keys.binary_search_by(|(known, _)| (**known).cmp(key)).unwrap_or_else(|at| {
            self.keys.insert(at, (key.into(), Self::default()));
            at
        });
        #[expect(clippy::indexing_slicing, reason = "found or inserted just above")]
        &mut self.keys[at].1
    }

    #[inline]
    pub fn position(&self, key: &str) -> Option<usize> {
        const FEW: usize = 8;
        if self.keys.len() <= FEW {
            // Keys are short, so comparing them in line beats a call to memcmp.
            let is_key =
                |known: &str| known.len() == key.len() && known.bytes().zip(key.bytes()).all(|(a, b)| a == b);
            self.keys.iter().position(|(known, _)| is_key(known))
        } else {
            self.keys.binary_search_by(|(known, _)| (**known).cmp(key)).ok()
        }
    }

    /// The digests of the paths that end here, in order.
    pub fn leaves(&self) -> Vec<u64> {
        fn collect<'s>(shape: &'s Shape, above: &mut Vec<&'s str>, leaves: &mut Vec<u64>) {
            for (key, inner) in &shape.keys {
                above.push(key);
                if inner.keys.is_empty() {
                    leaves.push(Path::new(above.iter()).digest);
                }
                collect(inner, above, leaves);
                above.pop();
            }
        }
        let mut leaves = Vec::new();
        collect(self, &mut Vec::new(), &mut leaves);
        leaves
    }

    /// The way from here to a node of this very tree.
    pub fn path_to(&self, node: &Self) -> Option<Vec<Descent>> {
        if std::ptr::eq(self, node) {
            return Some(Vec::new());
        }
        let keyed = self.keys.iter().map(|(key, inner)| (Some(key), inner));
        keyed.chain(self.each.as_deref().map(|inner| (None, inner))).find_map(|(step, inner)| {
            let mut path = inner.path_to(node)?;
            path.insert(0, step.cloned());
            Some(path)
        })
    }

    fn add(&mut self, expr: &Expr, scope: &[Descent]) {
        for operand in expr.operands() {
            self.add(operand, scope);
        }
        if let Some(path) = place_of(expr, scope) {
            self.insert(&path);
        }
        match expr {
            Expr::Missing(_) | Expr::MissingSome { .. } => {
                for path in expr.tested_paths().unwrap_or_default() {
                    self.insert(&within(scope, &path));
                }
            }
            Expr::Compare(Comparison::In, operands) => {
                if let Some(list) = operands.last() {
                    self.add_elements(&list.expr, scope);
                }
            }
            Expr::Call(Function::Merge, lists) => {
                for list in lists {
                    self.add_elements(list, scope);
                }
            }
            Expr::Reduce { list, .. } => drop(self.add_elements(list, scope)),
            Expr::Loop { list, body, .. } => {
                if let Some(element) = self.add_elements(list, scope) {
                    self.add(body, &element);
                }
            }
            Expr::Field(_, FieldTest::Exists(_) | FieldTest::Size(_)) => {}
            Expr::Field(_, test) => {
                let element = self.add_elements(expr, scope);
                match (test, element) {
                    (FieldTest::AnyElement(body), Some(element)) => self.add(body, &element),
                    (FieldTest::In(list) | FieldTest::All(list), _) => drop(self.add_elements(list, scope)),
                    _ => {}
                }
            }
            _ => {}
        }
    }

    /// Marks the elements of the attribute that `list` names, if it names one, and gives their place.
    fn add_elements(&mut self, list: &Expr, scope: &[Descent]) -> Option<Vec<Descent>> {
        let mut path = place_of(list, scope)?;
        path.push(None);
        self.insert(&path);
        Some(path)
    }
}

fn place_of(expr: &Expr, scope: &[Descent]) -> Option<Vec<Descent>> {
    match expr {
        Expr::Var { path, .. } | Expr::Field(path, _) => Some(within(scope, path)),
        Expr::Placeholder(path) => Some(within(&[], path)),
        _ => None,
    }
}

fn within(scope: &[Descent], path: &[Box<str>]) -> Vec<Descent> {
    scope.iter().cloned().chain(path.iter().cloned().map(Some)).collect()
}
