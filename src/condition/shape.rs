//! Which parts of a request the rules read. JavaScript sends exactly these, in this order.
//!
//! What cannot be known before evaluation, such as a computed `var`, is added when the evaluator asks for it.

use serde::Serialize;

use super::access::array_index;
use super::convert::Kind;
use super::expr::{Comparison, Expr, FieldTest, Function};

use crate::limits;
use crate::model::schema::Scalar;

#[derive(Debug, Clone, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Shape {
    pub keys: Vec<(Box<str>, Shape)>,
    /// What is read of an array's elements. `None`: they are not touched.
    pub each: Option<Box<Shape>>,
    /// A rule reads this value itself, and not only what is inside it.
    pub is_read: bool,
    /// Set by [`Declared::annotate`](super::Declared::annotate), as are the next two.
    pub(super) kind: Kind,
    /// The type of the elements, in a list of scalars.
    #[serde(skip)]
    pub(super) element: Option<Scalar>,
    /// The schema says that the request has this value, so leaving it out is not the same as null.
    #[serde(skip)]
    pub(super) is_expected: bool,
}

/// One step down a shape: a key, or `None` for an array's elements.
pub type Descent = Option<Box<str>>;

impl Shape {
    pub fn read_by(expr: &Expr) -> Self {
        let mut shape = Self::default();
        shape.add(expr, &[Vec::new()]);
        shape
    }

    pub fn merge(&mut self, other: &Self) {
        self.is_read |= other.is_read;
        for (key, inner) in &other.keys {
            self.child(Some(key)).merge(inner);
        }
        if let Some(inner) = &other.each {
            self.child(None).merge(inner);
        }
    }

    pub fn insert(&mut self, path: &[Descent]) {
        self.reach(path).is_read = true;
    }

    /// For a value that is known to be a list: a MongoDB path such as `members.role` reads each element's `role`.
    pub(super) fn spread_over_elements(&mut self) {
        let is_of_elements = |key: &str| key != "length" && array_index(key).is_none();
        let spread: Vec<_> = self.keys.extract_if(.., |(key, _)| is_of_elements(key)).collect();
        for (key, inner) in spread {
            self.child(None).child(Some(&key)).merge(&inner);
        }
    }

    fn reach(&mut self, path: &[Descent]) -> &mut Self {
        // A longer path is cut here and stops with a limit when it is reached.
        path.iter().take(limits::VALUE_DEPTH).fold(self, |shape, step| shape.child(step.as_deref()))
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

    /// The position of a key, and what is read under it.
    #[inline(always)]
    pub fn find(&self, key: &str) -> Option<(usize, &Self)> {
        const FEW: usize = 8;
        let position = if self.keys.len() <= FEW {
            // Keys are short, so comparing them in line beats a call to memcmp.
            let is_key =
                |known: &str| known.len() == key.len() && known.bytes().zip(key.bytes()).all(|(a, b)| a == b);
            self.keys.iter().position(|(known, _)| is_key(known))?
        } else {
            self.keys.binary_search_by(|(known, _)| (**known).cmp(key)).ok()?
        };
        Some((position, &self.keys.get(position)?.1))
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

    /// `scopes` are the request and then the elements of the loops around `expr`.
    fn add(&mut self, expr: &Expr, scopes: &[Vec<Descent>]) {
        for operand in expr.operands() {
            self.add(operand, scopes);
        }
        if let Some(path) = place_of(expr, scopes) {
            self.insert(&path);
        }
        let element = match expr {
            Expr::Missing(_) | Expr::MissingSome { .. } => {
                for path in expr.tested_paths().unwrap_or_default() {
                    self.add(&Expr::Var { path, default: None }, scopes);
                }
                None
            }
            Expr::Compare(Comparison::In, operands) => {
                operands.last().and_then(|list| self.add_elements(&list.expr, scopes))
            }
            Expr::Call(Function::Merge, lists) => {
                lists.iter().fold(None, |_, list| self.add_elements(list, scopes))
            }
            Expr::Reduce { list, .. } => self.add_elements(list, scopes).and(None),
            Expr::Loop { list, .. } => self.add_elements(list, scopes),
            Expr::Field(_, FieldTest::Exists(_) | FieldTest::Size(_)) => None,
            Expr::Field(_, FieldTest::In(list) | FieldTest::All(list)) => {
                self.add_elements(list, scopes);
                self.add_elements(expr, scopes)
            }
            Expr::Field(..) => self.add_elements(expr, scopes),
            _ => None,
        };
        match (expr.body(), element) {
            (Some(body), Some(element)) => self.add(body, &[scopes, &[element]].concat()),
            (None, Some(element)) => self.insert(&element),
            (_, None) => {}
        }
    }

    /// Marks the elements of the attribute that `list` names, if it names one, and gives their place.
    fn add_elements(&mut self, list: &Expr, scopes: &[Vec<Descent>]) -> Option<Vec<Descent>> {
        let mut path = place_of(list, scopes)?;
        path.push(None);
        self.reach(&path);
        Some(path)
    }
}

fn place_of(expr: &Expr, scopes: &[Vec<Descent>]) -> Option<Vec<Descent>> {
    let (scope, path) = match expr {
        Expr::Var { path, .. } | Expr::Field(path, _) => (scopes.last()?, path),
        Expr::Val { up: Some(up), path, .. } => (scopes.iter().rev().nth(*up)?, path),
        Expr::Val { path, .. } | Expr::Placeholder(path) => (scopes.first()?, path),
        _ => return None,
    };
    Some(scope.iter().cloned().chain(path.iter().cloned().map(Some)).collect())
}
