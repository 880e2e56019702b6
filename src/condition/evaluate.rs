//! Evaluates a condition in one of its two readings.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use super::expr::{Comparison, Expr, Literal, Loop, Operand};
use super::facts::Facts;
use super::path::Path;
use super::shape::Descent;
use super::value::{Truth, Value};
use crate::limits;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// As json-logic-js and CASL read it: absent is null.
    Plain,
    /// What depends on an absent attribute is unknown.
    Strict,
}

/// Why an evaluation ended without a value.
#[derive(Debug)]
pub enum Stop {
    /// This rule cannot be evaluated.
    Fault(String),
    /// The facts lack this path. The caller widens the shape and tries again.
    Need(Vec<Descent>),
    Limit(String),
}

pub type Outcome<T> = Result<T, Box<Stop>>;

/// The values that a condition read, by path. `None` is an absent attribute.
pub type Trace = BTreeMap<String, Option<serde_json::Value>>;

/// One check's evaluations, which share one budget of steps.
pub struct Evaluator<'a> {
    pub(super) facts: &'a Facts<'a>,
    pub(super) reading: Cell<Reading>,
    steps: Cell<usize>,
    pub(super) trace: RefCell<Option<Trace>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(facts: &'a Facts<'a>) -> Self {
        Self { facts, reading: Cell::new(Reading::Plain), steps: Cell::new(0), trace: RefCell::new(None) }
    }

    pub fn test(&self, expr: &'a Expr, reading: Reading) -> Outcome<Truth> {
        self.reading.set(reading);
        self.truth(expr, &self.facts.root)
    }

    pub fn start_trace(&self) {
        self.trace.replace(Some(Trace::new()));
    }

    /// What was read since [`Self::start_trace`].
    pub fn take_trace(&self) -> Trace {
        self.trace.take().unwrap_or_default()
    }

    pub(super) fn is_strict(&self) -> bool {
        self.reading.get() == Reading::Strict
    }

    #[inline]
    pub(super) fn spend(&self, steps: usize) -> Outcome<()> {
        self.steps.set(self.steps.get().saturating_add(steps));
        if self.steps.get() > limits::STEPS { Err(out_of_steps()) } else { Ok(()) }
    }

    pub(super) fn spend_on_text(&self, size: usize) -> Outcome<()> {
        self.spend(1 + size / 8)
    }

    /// `or` may be true while an earlier operand is unknown, though its value is then not known.
    /// That is why truth is not simply derived from [`Self::value`].
    pub(super) fn truth(&self, expr: &'a Expr, scope: &Value<'a>) -> Outcome<Truth> {
        self.spend(1)?;
        match expr {
            Expr::Not(inner) => Ok(self.truth(inner, scope)?.negated()),
            Expr::Truthy(inner) => self.truth(inner, scope),
            Expr::Or(all) => any(all, |expr| self.truth(expr, scope)),
            Expr::And(all) if all.is_empty() => Ok(Truth::False),
            Expr::And(all) => every(all, |expr| self.truth(expr, scope)),
            Expr::If(all) => match self.branch(all, scope)? {
                Ok(branch) => self.truth(branch, scope),
                Err(value) => Ok(value.truth()),
            },
            Expr::Compare(comparison, operands) => self.compare(*comparison, operands, scope),
            Expr::Field(path, test) => self.field(path, test, scope),
            _ => Ok(self.value(expr, scope)?.truth()),
        }
    }

    pub(super) fn value(&self, expr: &'a Expr, scope: &Value<'a>) -> Outcome<Value<'a>> {
        self.spend(1)?;
        match expr {
            Expr::Literal(literal) => Ok(match literal {
                Literal::Null => Value::Null,
                Literal::Bool(flag) => Value::Bool(*flag),
                Literal::Number(number) => Value::Number(*number),
                Literal::Date(millis) => Value::Date(*millis),
                Literal::Text(text) => Value::text(text),
                Literal::EmptyObject => return self.build(Some(&[]), Vec::new()),
            }),
            Expr::Var { path, default } => {
                self.or_default(self.lookup(scope, path)?, default.as_deref(), scope)
            }
            Expr::Placeholder(path) => self.or_default(self.lookup(&self.facts.root, path)?, None, scope),
            Expr::ComputedVar { path, default } => match self.value(path, scope)? {
                Value::Unknown => Ok(Value::Unknown),
                path => self.or_default(self.lookup_computed(scope, &path)?, default.as_deref(), scope),
            },
            Expr::List(items) => self.list(self.values(items, scope)?),
            Expr::Missing(keys) => self.missing(&self.values(keys, scope)?, scope),
            Expr::MissingSome { needed, keys } => {
                self.missing_some(&self.value(needed, scope)?, &self.value(keys, scope)?, scope)
            }
            Expr::And(all) => self.first_that_is(Truth::False, all, scope),
            Expr::Or(all) => self.first_that_is(Truth::True, all, scope),
            Expr::If(all) => self.branch(all, scope)?.map_or_else(Ok, |branch| self.value(branch, scope)),
            Expr::Call(function, operands) => self.call(*function, operands, scope),
            Expr::Loop { kind, list, body } => self.iterate(*kind, &self.value(list, scope)?, body),
            Expr::Reduce { list, body, initial } => {
                self.reduce(&self.value(list, scope)?, body, self.value(initial, scope)?)
            }
            Expr::Not(_) | Expr::Truthy(_) | Expr::Compare(..) | Expr::Field(..) => {
                Ok(self.truth(expr, scope)?.into())
            }
        }
    }

    /// [`Self::value`], with what nearly every operand is handled in line.
    #[inline(always)]
    pub(super) fn operand(&self, expr: &'a Expr, scope: &Value<'a>) -> Outcome<Value<'a>> {
        match expr {
            Expr::Literal(Literal::Number(number)) => Ok(Value::Number(*number)),
            Expr::Literal(Literal::Text(text)) => Ok(Value::text(text)),
            Expr::Var { path, .. } | Expr::Placeholder(path) => match self.facts.leaf(scope, path) {
                None | Some(Value::Absent) => self.value(expr, scope),
                Some(value) => Ok(value),
            },
            _ => self.value(expr, scope),
        }
    }

    pub(super) fn values(&self, all: &'a [Expr], scope: &Value<'a>) -> Outcome<Vec<Value<'a>>> {
        all.iter().map(|expr| self.value(expr, scope)).collect()
    }

    fn or_default(
        &self,
        found: Value<'a>,
        default: Option<&'a Expr>,
        scope: &Value<'a>,
    ) -> Outcome<Value<'a>> {
        Ok(match (found, default) {
            (Value::Absent, Some(default)) => match self.value(default, scope)? {
                Value::Absent => Value::Null,
                value => value,
            },
            (Value::Absent, None) if self.is_strict() => Value::Unknown,
            (Value::Absent, None) => Value::Null,
            (found, _) => found,
        })
    }

    pub(super) fn lookup_computed(&self, scope: &Value<'a>, path: &Value<'a>) -> Outcome<Value<'a>> {
        if path.is_nullish() {
            return Ok(scope.clone());
        }
        if path.is_object() {
            return Err(Box::new(Stop::Fault("a path must be text or a number".into())));
        }
        let text = self.text_of(path)?;
        self.spend(text.size())?;
        self.lookup(scope, &Path::split(&text.lossy()))
    }

    fn first_that_is(&self, wanted: Truth, all: &'a [Expr], scope: &Value<'a>) -> Outcome<Value<'a>> {
        let mut last = Value::Absent;
        for expr in all {
            last = self.value(expr, scope)?;
            if last.truth() != wanted.negated() {
                break;
            }
        }
        Ok(last)
    }

    /// The branch that `if` takes, or else its value. An unknown test takes none: the else branch must not grant.
    fn branch(&self, all: &'a [Expr], scope: &Value<'a>) -> Outcome<Result<&'a Expr, Value<'a>>> {
        let (pairs, otherwise) = all.as_chunks::<2>();
        for [test, then] in pairs {
            match self.truth(test, scope)? {
                Truth::True => return Ok(Ok(then)),
                Truth::Unknown => return Ok(Err(Value::Unknown)),
                Truth::False => {}
            }
        }
        Ok(otherwise.first().ok_or(Value::Null))
    }

    fn compare(&self, comparison: Comparison, operands: &'a [Operand], scope: &Value<'a>) -> Outcome<Truth> {
        let [first, second, rest @ ..] = operands else { return Ok(Truth::False) };
        let (a, b) = (self.operand(&first.expr, scope)?, self.operand(&second.expr, scope)?);
        let mut truth = self.compare_values(comparison, &a, &b, first.is_attribute && second.is_attribute)?;
        if let Some(third) = rest.first() {
            match self.value(&third.expr, scope)? {
                Value::Absent => {}
                c => truth = truth.and(self.compare_values(comparison, &b, &c, true)?),
            }
        }
        if comparison == Comparison::In && truth == Truth::False && self.may_hide(first, second, &b)? {
            return Ok(Truth::Unknown);
        }
        Ok(truth)
    }

    /// Among `[{"var": …}, …]`, a null is one more attribute that `needle` cannot be compared with.
    pub(super) fn may_hide(&self, needle: &Operand, list: &Operand, values: &Value<'a>) -> Outcome<bool> {
        let Expr::List(items) = &list.expr else { return Ok(false) };
        if !(self.is_strict() && needle.is_attribute && list.is_attribute) {
            return Ok(false);
        }
        let mut members = items.iter().zip(self.elements(values)?.unwrap_or_default());
        Ok(members.any(|(item, value)| value.is_nullish() && !item.is_null_literal()))
    }

    #[inline(always)]
    pub(super) fn compare_values(
        &self,
        comparison: Comparison,
        a: &Value<'a>,
        b: &Value<'a>,
        two_attributes: bool,
    ) -> Outcome<Truth> {
        let null_is_unknown =
            self.is_strict() && (two_attributes || matches!(comparison, Comparison::Order(_)));
        if a.is_unknown() || b.is_unknown() || null_is_unknown && (a.is_nullish() || b.is_nullish()) {
            return Ok(Truth::Unknown);
        }
        self.spend_on_text(a.text_size() + b.text_size())?;
        Ok(Truth::from(match comparison {
            Comparison::StrictEqual => a.is_same(b),
            Comparison::LooseEqual => self.loosely_equal(a, b)?,
            Comparison::Order(order) => self.ordering(a, b)?.is_some_and(|ordering| order.holds(ordering)),
            Comparison::In => match (self.elements(b)?, b.as_text()) {
                (Some(elements), _) => self.includes(elements, a)?,
                (None, Some(whole)) => whole.size() > 0 && whole.contains(&self.text_of(a)?),
                (None, None) => false,
            },
        }))
    }

    pub(super) fn includes(&self, elements: &[Value<'a>], wanted: &Value<'a>) -> Outcome<bool> {
        self.spend(elements.len().saturating_mul(wanted.text_size() / 256))?;
        Ok(elements.iter().any(|element| element.is_same(wanted)))
    }

    /// Strictly, a list that is absent or null is not an empty one: `none` over it must not grant.
    fn is_unknown_list(&self, list: &Value<'a>) -> bool {
        self.is_strict() && (list.is_unknown() || list.is_nullish())
    }

    fn iterate(&self, kind: Loop, list: &Value<'a>, body: &'a Expr) -> Outcome<Value<'a>> {
        if self.is_unknown_list(list) {
            return Ok(Value::Unknown);
        }
        let elements = self.elements(list)?.unwrap_or_default();
        let test = |element| self.truth(body, element);
        match kind {
            Loop::Some => Ok(any(elements, test)?.into()),
            Loop::None => Ok(any(elements, test)?.negated().into()),
            Loop::All => Ok(every(elements, test)?.and((!elements.is_empty()).into()).into()),
            Loop::Map => {
                self.list(elements.iter().map(|element| self.value(body, element)).collect::<Outcome<_>>()?)
            }
            Loop::Filter => {
                let mut kept = Vec::new();
                for element in elements {
                    match test(element)? {
                        Truth::True => kept.push(element.clone()),
                        Truth::Unknown => return Ok(Value::Unknown),
                        Truth::False => {}
                    }
                }
                self.list(kept)
            }
        }
    }

    fn reduce(&self, list: &Value<'a>, body: &'a Expr, initial: Value<'a>) -> Outcome<Value<'a>> {
        if self.is_unknown_list(list) {
            return Ok(Value::Unknown);
        }
        self.elements(list)?.unwrap_or_default().iter().try_fold(initial, |accumulator, current| {
            match self.build(Some(&["current", "accumulator"]), vec![current.clone(), accumulator])? {
                Value::Unknown => Ok(Value::Unknown),
                scope => self.value(body, &scope),
            }
        })
    }
}

#[cold]
fn out_of_steps() -> Box<Stop> {
    let most = limits::STEPS;
    Box::new(Stop::Limit(format!("The conditions of this check need more than the limit of {most} steps.")))
}

/// SQL's `OR` over `items`, stopping at the first true.
pub(super) fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Outcome<Truth>,
) -> Outcome<Truth> {
    let mut truth = Truth::False;
    for item in items {
        truth = truth.or(test(item)?);
        if truth == Truth::True {
            break;
        }
    }
    Ok(truth)
}

/// SQL's `AND` over `items`, stopping at the first false.
pub(super) fn every<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Outcome<Truth>,
) -> Outcome<Truth> {
    Ok(any(items, |item| Ok(test(item)?.negated()))?.negated())
}
