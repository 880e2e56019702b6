//! Splits the value of an expression into its cases.

use super::plan::{Node, Step, Term};
use super::{Cases, Found, Stored, Symbol, Translator, refuse, within_row};
use crate::condition::access::array_index;
use crate::condition::expr::{Exact, Expr, Function, Literal, Loop, Order};
use crate::condition::extension::Extension;
use crate::condition::path::Path;
use crate::condition::predicate::Predicate;
use crate::condition::value::Value;
use crate::model::schema::{Scalar, Type};

pub(super) fn always(value: Symbol<'_>) -> Cases<'_> {
    if matches!(value, Symbol::Known(Value::Unknown)) { Vec::new() } else { vec![(true.into(), value)] }
}

pub(super) fn known(value: Value<'_>) -> Cases<'_> {
    always(Symbol::Known(value))
}

/// The cases, among these rows only.
pub(super) fn given<'a>(rows: &Predicate, cases: Cases<'a>) -> Cases<'a> {
    let narrowed = cases.into_iter().map(|(inner, value)| (Predicate::all([rows.clone(), inner]), value));
    narrowed.filter(|(rows, _)| rows.constant() != Some(false)).collect()
}

fn count_tests(cases: &Cases) -> usize {
    let in_value = |value: &Symbol| match value {
        Symbol::Known(_) => 0,
        Symbol::Term(term) => term.count_tests(),
        Symbol::Stored(stored) => stored.kept.count_tests() + count_tests(&stored.element),
        Symbol::Written(items) => items.iter().map(count_tests).sum(),
    };
    cases.iter().map(|(rows, value)| 1 + rows.count_tests() + in_value(value)).sum()
}

/// A stored list has one name for its element, so it cannot be the scope of a loop, which may read it twice over.
fn as_element(cases: Cases) -> Found<Cases> {
    let has_list = cases.iter().any(|(_, value)| matches!(value, Symbol::Stored(_)));
    if has_list { refuse("it makes a list of lists") } else { Ok(cases) }
}

/// Splits each case further.
pub(super) fn then<'a>(
    cases: &Cases<'a>,
    mut next: impl FnMut(&Symbol<'a>) -> Found<Cases<'a>>,
) -> Found<Cases<'a>> {
    const MOST_CASES: usize = 128;
    let mut all = Vec::new();
    for (rows, value) in cases {
        all.extend(given(rows, next(value)?));
        if all.len() > MOST_CASES {
            return refuse("it computes with too many attributes at once");
        }
    }
    Ok(all)
}

impl<'a> Translator<'_, 'a> {
    pub(super) fn cases(&self, expr: &'a Expr) -> Found<Cases<'a>> {
        let cases = self.split(expr)?;
        self.weigh(count_tests(&cases))?;
        Ok(cases)
    }

    fn split(&self, expr: &'a Expr) -> Found<Cases<'a>> {
        if !self.is_open(expr, 0)? {
            return Ok(known(self.evaluator.value(expr, &self.evaluator.facts.root)?));
        }
        match expr {
            Expr::Var { path, default } => self.or_default(&self.read(Some(0), path)?, default.as_deref()),
            Expr::Val { up, path, default } => self.or_default(&self.read(*up, path)?, default.as_deref()),
            Expr::List(items) => {
                self.written(items.iter().map(|item| as_element(self.cases(item)?)).collect::<Found<_>>()?)
            }
            Expr::If(all) => {
                let mut cases = Vec::new();
                for (taken, branch) in self.branches(all)? {
                    cases.extend(given(&taken, branch.map_or(Ok(known(Value::Null)), |it| self.cases(it))?));
                }
                Ok(cases)
            }
            Expr::And(all) => self.first_that_is(false, all),
            Expr::Or(all) => self.first_that_is(true, all),
            Expr::Loop { kind: kind @ (Loop::Map | Loop::Filter), list, body } => {
                then(&self.list_cases(list)?, |list| self.transformed(*kind, list, body))
            }
            Expr::Reduce { list, body, initial } if counts(body) => {
                let counted = then(&self.list_cases(list)?, |list| self.length(list))?;
                match self.cases(initial)?.as_slice() {
                    [(rows, Symbol::Known(Value::Number(0.0)))] => Ok(given(rows, counted)),
                    _ => refuse("its \"reduce\" does not count from 0"),
                }
            }
            Expr::Not(_)
            | Expr::Truthy(_)
            | Expr::Compare(..)
            | Expr::Field(..)
            | Expr::Loop { .. }
            | Expr::Call(Function::Extension(Extension::StartsWith | Extension::EndsWith), _) => {
                let case = |flag| Ok((self.rows(expr, flag)?, Symbol::Known(Value::Bool(flag))));
                [true, false].into_iter().map(case).collect()
            }
            Expr::Call(function, operands) => self.call(*function, operands),
            Expr::Reduce { .. } => refuse("its \"reduce\" does more than count"),
            _ => refuse("it uses \"missing_some\", or the result of \"missing\""),
        }
    }

    /// The element `up` loops out, or beyond those the request, and the path from there.
    pub(super) fn start<'p>(&self, up: Option<usize>, path: &'p Path) -> Found<(Cases<'a>, &'p [Box<str>])> {
        if let Some(scope) = up.and_then(|up| self.scopes.borrow().iter().rev().nth(up).cloned()) {
            return Ok((scope, path));
        }
        match within_row(path) {
            Some(rest) if !rest.is_empty() => Ok((always(Symbol::Term(self.row.clone())), rest)),
            None if !path.is_empty() => Ok((known(self.evaluator.facts.root.clone()), path)),
            _ => refuse("it reads the whole resource"),
        }
    }

    pub(super) fn read(&self, up: Option<usize>, path: &Path) -> Found<Cases<'a>> {
        let (mut scope, keys) = self.start(up, path)?;
        // A check doubts `user.id` in a loop over elements that have no `user`.
        scope.retain(|(_, element)| !(element.is_null() && path.starts_as_request()));
        keys.iter().try_fold(scope, |cases, key| then(&cases, |value| self.member(value, key)))
    }

    fn or_default(&self, cases: &Cases<'a>, default: Option<&'a Expr>) -> Found<Cases<'a>> {
        then(cases, |value| match (value, default) {
            (Symbol::Known(Value::Absent), Some(default)) => self.cases(default),
            (Symbol::Known(Value::Absent), None) if self.evaluator.is_strict() => Ok(Vec::new()),
            (Symbol::Known(Value::Absent), None) => Ok(known(Value::Null)),
            _ => Ok(always(value.clone())),
        })
    }

    pub(super) fn member(&self, of: &Symbol<'a>, key: &str) -> Found<Cases<'a>> {
        match (of, array_index(key)) {
            (Symbol::Known(value), _) => Ok(known(self.evaluator.member(value, key)?)),
            (Symbol::Term(term @ Term { r#type: Type::One(members), .. }), _) => match members.get(key) {
                Some(declared) => {
                    Ok(self.nullable(self.present(of), term.inner(Step::Key(key.into()), declared.clone())))
                }
                None => refuse("it reads an attribute that the schema lacks"),
            },
            (Symbol::Term(text), None) => {
                let units = Symbol::Term(Term::call(Scalar::Integer, "units", [text.clone()]));
                Ok(always(units))
            }
            (Symbol::Stored(stored), Some(index)) => {
                let Some(element) = stored.list.r#type.element() else { return Ok(Vec::new()) };
                let (count, last) = (self.count(stored), Value::Number(index as f64));
                let within = self.ordered(&count, Order::Greater, &last)?;
                let mut cases = self.nullable(within, stored.list.inner(Step::Index(index), element));
                cases.push((self.ordered(&count, Order::AtMost, &last)?, Symbol::Known(Value::Absent)));
                Ok(cases)
            }
            (_, None) => self.length(of),
            (_, Some(_)) => refuse("it reads text by position"),
        }
    }

    /// The cases of an attribute. `has_holder` are the rows in which it can be null rather than absent.
    fn nullable(&self, has_holder: Predicate, attribute: Term) -> Cases<'a> {
        let is_null = Predicate::all([has_holder, self.not_null(&attribute).negated()]);
        let value = match attribute.r#type.element() {
            None => Symbol::Term(attribute),
            Some(r#type) => {
                let each = self.lists.get() + 1;
                self.lists.set(each);
                let element = Term { r#type, node: Node::Attribute { from: each, path: Vec::new() } };
                let element = self.nullable(true.into(), element);
                Symbol::Stored(Box::new(Stored { list: attribute, each, kept: true.into(), element }))
            }
        };
        given(&true.into(), vec![(is_null, Symbol::Known(Value::Null)), (true.into(), value)])
    }

    fn count(&self, stored: &Stored<'a>) -> Term {
        let (of, r#where) = (Box::new(stored.list.clone()), Box::new(stored.kept.clone()));
        Term { r#type: Type::Scalar(Scalar::Integer), node: Node::Count { of, each: stored.each, r#where } }
    }

    pub(super) fn length(&self, list: &Symbol<'a>) -> Found<Cases<'a>> {
        Ok(match list {
            Symbol::Stored(stored) => always(Symbol::Term(self.count(stored))),
            _ => known(Value::Number(self.elements(list)?.len() as f64)),
        })
    }

    /// The cases of what a loop runs over. Strictly, a list that is null is not an empty one.
    pub(super) fn list_cases(&self, list: &'a Expr) -> Found<Cases<'a>> {
        then(&self.cases(list)?, |list| {
            Ok(match list {
                Symbol::Known(value) if value.is_nullish() && !self.evaluator.is_strict() => {
                    always(Symbol::Written(Vec::new()))
                }
                Symbol::Known(value) if value.length().is_none() => Vec::new(),
                _ => always(list.clone()),
            })
        })
    }

    /// Of a list that is not in the database.
    pub(super) fn elements(&self, list: &Symbol<'a>) -> Found<Vec<Cases<'a>>> {
        match list {
            Symbol::Written(items) => Ok(items.clone()),
            Symbol::Known(value) => {
                Ok(self.evaluator.elements(value)?.into_iter().flatten().map(known).collect())
            }
            _ => refuse("it merges a list of the row with another"),
        }
    }

    /// A list with an unknown member is unknown as a whole.
    pub(super) fn written(&self, items: Vec<Cases<'a>>) -> Found<Cases<'a>> {
        let all_known =
            Predicate::all(items.iter().map(|item| self.is_known(item)).collect::<Found<Vec<_>>>()?);
        Ok(given(&all_known, always(Symbol::Written(items))))
    }

    /// `map` and `filter`, which are unknown if their body is for any element.
    fn transformed(&self, kind: Loop, list: &Symbol<'a>, body: &'a Expr) -> Found<Cases<'a>> {
        let mapped = |element: &Cases<'a>| self.within(element, || as_element(self.cases(body)?));
        let Symbol::Stored(stored) = list else {
            let elements = self.elements(list)?;
            if kind == Loop::Filter && !elements.is_empty() {
                return refuse("it filters a list of the request by the row");
            }
            return self.written(elements.iter().map(mapped).collect::<Found<_>>()?);
        };
        let mut result = stored.clone();
        let is_known = if kind == Loop::Map {
            result.element = mapped(&stored.element)?;
            self.is_known(&result.element)?
        } else {
            let rows = |wanted| self.within(&stored.element, || Ok(self.rows(body, wanted)?));
            let (kept, dropped) = (rows(true)?, rows(false)?);
            result.kept = Predicate::all([result.kept, kept.clone()]);
            Predicate::any([kept, dropped])
        };
        let all_known = self.any_element(list, false, &|_, _| Ok(is_known.clone()))?;
        Ok(given(&all_known, always(Symbol::Stored(result))))
    }

    /// The value of `and` or `or`: the first operand whose truth is `wanted`, or else the last.
    fn first_that_is(&self, wanted: bool, all: &'a [Expr]) -> Found<Cases<'a>> {
        let Some((last, before)) = all.split_last() else { return Ok(known(Value::Absent)) };
        before.iter().try_rfold(self.cases(last)?, |rest, expr| {
            then(&self.cases(expr)?, |value| {
                let stops = given(&self.truthy(value, wanted)?, always(value.clone()));
                Ok([stops, given(&self.truthy(value, !wanted)?, rest.clone())].concat())
            })
        })
    }
}

/// Whether the body of a `reduce` adds 1 for each element, which is how plain JSON Logic counts.
fn counts(body: &Expr) -> bool {
    let Expr::Call(Function::Exact(Exact::Add), operands) = body else { return false };
    match operands.as_slice() {
        [Expr::Var { path, .. }, Expr::Literal(Literal::Number(1.0))]
        | [Expr::Literal(Literal::Number(1.0)), Expr::Var { path, .. }] => path.join(".") == "accumulator",
        _ => false,
    }
}
