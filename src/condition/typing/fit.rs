//! Gives an expression the type of what it is compared with, where it has no type of its own.

use super::Typer;
use super::ty::{Ty, placeholder_key};
use crate::condition::convert::is_uuid;
use crate::condition::expr::{Expr, Function, Literal, root};
use crate::condition::number::{Digits, from_digits};
use crate::condition::path::Path;
use crate::condition::value::Value;
use crate::model::schema::{Scalar, Type};
use crate::model::text::{quoted, suggestion};
use crate::model::time;

/// How readily an expression takes another's type.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Adapts {
    Never,
    /// The id of the user or the organization, which the app's tables may keep as text, a uuid or an integer.
    AsId,
    AsLiteral,
    Always,
}

/// The placeholder that stands for the same id as `expr`, if it is one.
fn id_key(expr: &Expr, is_at_top: bool) -> Option<&'static str> {
    let path = match expr {
        Expr::Placeholder(path) | Expr::Val { up: None, path, default: None } => path,
        Expr::Var { path, default: None } if is_at_top => path,
        _ => return None,
    };
    match &**path {
        [user, id] if (&**user, &**id) == ("user", "id") => Some(root::USER_ID),
        [key] => [root::USER_ID, root::ORGANIZATION_ID, root::ROLE_ID].into_iter().find(|it| *it == &**key),
        _ => None,
    }
}

/// `is_at_top` is false in the body of a loop.
pub(super) fn adapts(expr: &Expr, is_at_top: bool) -> Adapts {
    let least = |all: &mut dyn Iterator<Item = &Expr>| {
        all.map(|inner| adapts(inner, is_at_top)).min().unwrap_or(Adapts::Always)
    };
    match expr {
        Expr::Literal(Literal::Null) => Adapts::Always,
        Expr::Literal(_) => Adapts::AsLiteral,
        Expr::List(all) | Expr::Call(Function::Merge, all) => least(&mut all.iter()),
        Expr::If(all) => least(&mut all.chunks(2).filter_map(<[Expr]>::last)),
        _ if id_key(expr, is_at_top).is_some() => Adapts::AsId,
        _ => Adapts::Never,
    }
}

/// What a message calls an operand.
pub(super) fn name_of(expr: &Expr) -> String {
    match expr {
        Expr::Literal(Literal::Text(text)) => quoted(text),
        Expr::Literal(Literal::Number(number)) => number.to_string(),
        Expr::Literal(Literal::Bool(flag)) => flag.to_string(),
        Expr::Literal(_) | Expr::List(_) => "a written value".into(),
        Expr::Var { path, .. } | Expr::Val { path, .. } if path.is_empty() => "an element".into(),
        Expr::Var { path, .. } | Expr::Val { path, .. } | Expr::Placeholder(path) => path.to_string(),
        _ => "a computed value".into(),
    }
}

impl Typer<'_> {
    /// Makes `expr` a value of the type that `other` has, or reports that it is none. Gives its type.
    pub(super) fn fit(&mut self, expr: &mut Expr, wanted: &Ty, other: &str) -> Ty {
        if let Some(adapted) = self.placeholder_as(expr, wanted) {
            *expr = adapted;
            return wanted.clone();
        }
        match (&mut *expr, wanted) {
            (_, Ty::Any) => return self.infer(expr),
            (Expr::Literal(literal), Ty::Scalar(scalar)) => match (&*literal, scalar) {
                (Literal::Text(text), Scalar::Enum(members)) => {
                    if !members.iter().any(|member| **member == **text) {
                        let hint = suggestion(text, members.iter());
                        self.fault(format!("{} is no member of {other}. {hint}", quoted(text)));
                    }
                    return wanted.clone();
                }
                (Literal::Text(text), Scalar::Uuid) if is_uuid(text) => {
                    *literal = Literal::Text(text.to_ascii_lowercase().into());
                    return wanted.clone();
                }
                _ => *literal = literal_as(std::mem::replace(literal, Literal::Null), scalar),
            },
            (Expr::List(items), Ty::List(element)) => return self.fit_all(items, element, other).listed(),
            (Expr::Call(Function::Merge, parts), Ty::List(element)) => {
                for part in parts {
                    match adapts(part, self.scopes.is_empty()) {
                        Adapts::Never => self.fit_part(part, element, other),
                        _ if matches!(part, Expr::List(_)) => drop(self.fit(part, wanted, other)),
                        _ => drop(self.fit(part, element, other)),
                    }
                }
                return wanted.clone();
            }
            (Expr::If(all), _) => {
                let branches = self.branches(all);
                return self.fit_all(branches, wanted, other);
            }
            _ => {}
        }
        let found = self.infer(expr);
        self.require_alike(found, expr, wanted, other)
    }

    fn fit_all<'e>(&mut self, all: impl IntoIterator<Item = &'e mut Expr>, wanted: &Ty, other: &str) -> Ty {
        all.into_iter().fold(wanted.clone(), |so_far, expr| {
            self.fit(expr, wanted, other).joined(&so_far).unwrap_or(so_far)
        })
    }

    /// An operand of `merge` is a list, or one element.
    fn fit_part(&mut self, part: &mut Expr, element: &Ty, other: &str) {
        let found = match self.infer(part) {
            Ty::List(inner) => *inner,
            single => single,
        };
        self.require_alike(found, part, element, other);
    }

    fn require_alike(&mut self, found: Ty, expr: &Expr, wanted: &Ty, other: &str) -> Ty {
        if found.joined(wanted).is_some() {
            return found;
        }
        let (theirs, ours) = match (wanted, &found) {
            (Ty::List(theirs), Ty::List(ours)) => {
                (theirs.describe(), format!("{} in each element", ours.describe()))
            }
            (Ty::List(_), _) => ("looked for in a list".into(), found.describe()),
            _ => (wanted.describe(), found.describe()),
        };
        self.fault(format!(
            "It compares {other}, which is {theirs}, with {}, which is {ours}.",
            name_of(expr)
        ))
    }

    /// An id or a transformer's result, converted to `wanted` when it is read.
    fn placeholder_as(&self, expr: &Expr, wanted: &Ty) -> Option<Expr> {
        let path = match (id_key(expr, self.scopes.is_empty()), expr, wanted) {
            (Some(_), Expr::Var { .. } | Expr::Val { .. }, Ty::Scalar(scalar))
                if self.declared.schema.user.get("id") == Some(&Type::Scalar(scalar.clone())) =>
            {
                return None;
            }
            (Some(key), _, Ty::Scalar(scalar)) if scalar.holds_ids() => {
                Path::new([placeholder_key(key, wanted)?])
            }
            (_, Expr::Placeholder(path), _) => match &**path {
                [key, call] if &**key == root::TRANSFORMED => {
                    Path::new([&*placeholder_key(key, wanted)?, call])
                }
                _ => return None,
            },
            _ => return None,
        };
        Some(Expr::Placeholder(path))
    }
}

/// JSON has no dates and no exact numbers, so a rule writes them as text or as epoch milliseconds.
fn literal_as(literal: Literal, wanted: &Scalar) -> Literal {
    match (literal, wanted) {
        (Literal::Number(millis), Scalar::Date) => Literal::Date(millis),
        (Literal::Text(text), Scalar::Date) => {
            time::parse(&text).map_or(Literal::Text(text), |millis| Literal::Date(millis as f64))
        }
        (Literal::Text(text), Scalar::Decimal | Scalar::Integer) if Digits::parse(&text).is_some() => {
            match from_digits(&text) {
                Value::Number(number) if *wanted == Scalar::Decimal => Literal::Number(number),
                Value::Number(_) => Literal::Text(text),
                _ => Literal::Decimal(text),
            }
        }
        (literal, _) => literal,
    }
}
