//! The comparisons of one attribute with a constant that a condition needs, and when two of them exclude each other.

use crate::condition::expr::{Comparison, Expr, FieldTest, Literal, Order};

#[derive(Clone, Copy, PartialEq)]
enum Constant<'a> {
    Bool(bool),
    Number(f64),
    Text(&'a str),
}

#[derive(Clone, Copy, PartialEq)]
enum Test {
    Strict,
    Loose,
    /// MongoDB's equality, which a list meets with any of its elements.
    Holds,
    /// The attribute is taken not to be a list.
    Order(Order),
}

/// `path test value` comes out as `outcome`.
pub struct Bound<'a> {
    path: Vec<&'a str>,
    test: Test,
    value: Constant<'a>,
    outcome: bool,
}

/// Bounds that hold whenever `expr` does.
pub fn of(expr: &Expr) -> Vec<Bound<'_>> {
    match expr {
        Expr::And(parts) => parts.iter().flat_map(of).collect(),
        Expr::Not(inner) => {
            let is_equality = |bound: &Bound| !matches!(bound.test, Test::Order(_));
            compared(inner)
                .into_iter()
                .filter(is_equality)
                .map(|bound| Bound { outcome: false, ..bound })
                .collect()
        }
        _ => compared(expr),
    }
}

fn compared(expr: &Expr) -> Vec<Bound<'_>> {
    let (operands, test, mirrored) = match expr {
        Expr::Field(path, FieldTest::Equals(value)) => {
            return Vec::from_iter(Bound::new(path, Test::Holds, value));
        }
        Expr::Field(path, FieldTest::Order(order, value)) => {
            return Vec::from_iter(Bound::new(path, Test::Order(*order), value));
        }
        Expr::Compare(Comparison::StrictEqual, operands) => (operands, Test::Strict, Test::Strict),
        Expr::Compare(Comparison::LooseEqual, operands) => (operands, Test::Loose, Test::Loose),
        Expr::Compare(Comparison::Order(order), operands) => {
            (operands, Test::Order(*order), Test::Order(order.mirrored()))
        }
        _ => return Vec::new(),
    };
    // `a < b < c` is two comparisons.
    let pairs = operands.iter().zip(operands.iter().skip(1));
    pairs
        .filter_map(|(left, right)| match (&left.expr, &right.expr) {
            (Expr::Var { path, default: None, .. }, value) => Bound::new(path, test, value),
            (value, Expr::Var { path, default: None, .. }) => Bound::new(path, mirrored, value),
            _ => None,
        })
        .collect()
}

impl<'a> Bound<'a> {
    fn new(path: &'a [Box<str>], test: Test, value: &'a Expr) -> Option<Self> {
        let value = match value {
            Expr::Literal(Literal::Bool(flag)) => Constant::Bool(*flag),
            Expr::Literal(Literal::Number(number)) => Constant::Number(*number),
            Expr::Literal(Literal::Text(text)) => Constant::Text(text),
            _ => return None,
        };
        Some(Self { path: path.iter().map(|key| &**key).collect(), test, value, outcome: true })
    }

    /// The attribute at `path` is exactly `text`.
    pub fn is_text(path: &[&'a str], text: &'a str) -> Self {
        Self { path: path.into(), test: Test::Strict, value: Constant::Text(text), outcome: true }
    }

    /// True only if no value meets both.
    pub fn excludes(&self, other: &Bound) -> bool {
        if self.path != other.path || !self.outcome {
            return false;
        }
        match (self.test, self.value, other.test, other.value) {
            _ if self.settles(other) => other.outcome_for(self.value) == Some(!other.outcome),
            (Test::Holds, _, Test::Holds, _) => !other.outcome && self.value == other.value,
            (
                Test::Order(from @ (Order::Greater | Order::AtLeast)),
                Constant::Number(low),
                Test::Order(to @ (Order::Less | Order::AtMost)),
                Constant::Number(high),
            ) => low > high || (low == high && (from, to) != (Order::AtLeast, Order::AtMost)),
            _ => false,
        }
    }

    /// Whether every value that meets this gives `other` the outcome that this bound's own value does.
    fn settles(&self, other: &Bound) -> bool {
        match (self.test, self.value) {
            (Test::Strict, _) => true,
            // Loosely, 1 equals both "1" and "01".
            (Test::Loose, Constant::Text(text)) => other.test == Test::Loose && !may_be_number(text),
            (Test::Loose, _) => other.test != Test::Strict,
            _ => false,
        }
    }

    fn outcome_for(&self, value: Constant) -> Option<bool> {
        let ordering = match (value, self.value) {
            _ if self.test == Test::Strict => return Some(value == self.value),
            (Constant::Bool(a), Constant::Bool(b)) => a.cmp(&b),
            (Constant::Number(a), Constant::Number(b)) => a.partial_cmp(&b)?,
            (Constant::Text(a), Constant::Text(b)) => a.encode_utf16().cmp(b.encode_utf16()),
            _ => return None,
        };
        Some(if let Test::Order(order) = self.test { order.holds(ordering) } else { ordering.is_eq() })
    }
}

fn may_be_number(text: &str) -> bool {
    let text = text.trim().to_ascii_lowercase();
    text.is_empty()
        || text.parse::<f64>().is_ok()
        || ["0x", "0o", "0b"].iter().any(|base| text.starts_with(base))
}
