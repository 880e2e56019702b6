//! Operators that compute a value.

use super::cases::{always, given, known, then};
use super::compare::{as_float, exact, float, text_of};
use super::plan::Term;
use super::{Cases, Found, Symbol, Translator, refuse};
use crate::condition::expr::{Comparison, Exact, Expr, Function, Order};
use crate::condition::extension::Extension;
use crate::condition::predicate::Predicate;
use crate::condition::value::Value;
use crate::model::schema::Scalar;

type Combination<'c, 'a> = &'c dyn Fn(&[Symbol<'a>]) -> Found<Cases<'a>>;

/// Runs `compute` on every combination of the operands' cases.
fn combined<'a>(
    operands: &[Cases<'a>],
    chosen: &[Symbol<'a>],
    compute: Combination<'_, 'a>,
) -> Found<Cases<'a>> {
    let Some((first, rest)) = operands.split_first() else { return compute(chosen) };
    then(first, |value| combined(rest, &[chosen, std::slice::from_ref(value)].concat(), compute))
}

fn is_date(value: &Symbol) -> bool {
    matches!(value, Symbol::Known(Value::Date(_)))
        || matches!(value, Symbol::Term(term) if term.is(&Scalar::Date))
}

/// An operand of arithmetic. Only the plain reading computes with null, and there it is zero.
fn number(value: &Symbol, is_float: bool) -> Found<Term> {
    match value {
        Symbol::Known(Value::Null) => number(&Symbol::Known(Value::Number(0.0)), is_float),
        Symbol::Known(value) if is_float => float(value),
        Symbol::Known(value) => exact(value),
        Symbol::Term(term) => Ok(if is_float { as_float(term) } else { term.clone() }),
        _ => refuse("it computes with a list"),
    }
}

fn numbers(values: &[Symbol], is_float: bool) -> Found<Vec<Term>> {
    values.iter().map(|value| number(value, is_float)).collect()
}

/// A check computes with an integer or a decimal only if a double holds it.
fn unrounded(term: &Term) -> Term {
    match term.scalar() {
        Some(exact @ (Scalar::Integer | Scalar::Decimal)) => {
            Term::call(exact.clone(), "unrounded", [term.clone()])
        }
        _ => term.clone(),
    }
}

fn is_whole(term: &Term) -> bool {
    term.is(&Scalar::Integer) || term.is(&Scalar::Date)
}

/// Left to right, as floats must be. One operand alone is subtracted from zero.
fn chain<'a>(scalar: &Scalar, name: &'static str, mut terms: Vec<Term>) -> Found<Cases<'a>> {
    if name == "subtract" && terms.len() == 1 {
        terms.insert(0, number(&Symbol::Known(Value::Null), *scalar == Scalar::Number)?);
    }
    let result = terms.into_iter().reduce(|a, b| {
        let is_offset = a.is(&Scalar::Date) != b.is(&Scalar::Date);
        Term::call(
            if *scalar == Scalar::Date && !is_offset { Scalar::Integer } else { scalar.clone() },
            name,
            [a, b],
        )
    });
    Ok(result.map(Symbol::Term).map(always).unwrap_or_default())
}

impl<'a> Translator<'_, 'a> {
    pub(super) fn call(&self, function: Function, operands: &'a [Expr]) -> Found<Cases<'a>> {
        const MOST_OPERANDS: usize = 32;
        if operands.len() > MOST_OPERANDS {
            return refuse("it computes with too many values at once");
        }
        let null_is_unknown = self.evaluator.is_strict() && function != Function::Merge;
        let mut all = operands.iter().map(|operand| self.cases(operand)).collect::<Found<Vec<_>>>()?;
        for (cases, operand) in all.iter_mut().zip(operands) {
            cases.retain(|(_, value)| !(null_is_unknown && value.is_null() && !operand.is_null_literal()));
        }
        combined(&all, &[], &|values| {
            self.evaluator.spend(8 * values.len())?;
            let given = values
                .iter()
                .map(|it| if let Symbol::Known(value) = it { Some(value.clone()) } else { None });
            match given.collect::<Option<Vec<_>>>() {
                Some(values) => Ok(known(self.evaluator.apply(function, operands, &values)?)),
                None => self.compute(function, values),
            }
        })
    }

    /// At least one of `values` is in the database.
    fn compute(&self, function: Function, values: &[Symbol<'a>]) -> Found<Cases<'a>> {
        let whatever_they_are =
            |result| Ok(given(&Predicate::all(values.iter().map(|it| self.present(it))), known(result)));
        let has_null = values.iter().any(Symbol::is_null);
        let has_nan = values
            .iter()
            .any(|it| matches!(it, Symbol::Known(it) if it.as_number().is_some_and(f64::is_nan)));
        let name = match function {
            Function::Add | Function::Exact(Exact::Add) => "add",
            Function::Subtract | Function::Exact(Exact::Subtract) => "subtract",
            _ => "multiply",
        };
        match function {
            Function::Merge => self.merged(values),
            Function::Concatenate => self.concatenated(values),
            Function::Substring => refuse("it uses \"substr\""),
            Function::Extension(_) if has_null && self.evaluator.is_strict() => Ok(Vec::new()),
            Function::Extension(_) if has_null => whatever_they_are(Value::Null),
            Function::Extension(extension) => self.extension(extension, values),
            Function::Exact(_) if has_nan => Ok(Vec::new()),
            Function::Exact(_) => {
                let terms = numbers(values, false)?;
                chain(
                    if terms.iter().all(is_whole) { &Scalar::Integer } else { &Scalar::Decimal },
                    name,
                    terms,
                )
            }
            // A check does not round a decimal to compute with it.
            _ if values.iter().any(|it| matches!(it, Symbol::Known(Value::Decimal(_)))) => Ok(Vec::new()),
            // `+` and `*` parse their operands, and "null" is no number.
            _ if has_nan || has_null && matches!(function, Function::Add | Function::Multiply) => {
                whatever_they_are(Value::Number(f64::NAN))
            }
            Function::Min => self.extreme(Order::AtMost, values),
            Function::Max => self.extreme(Order::AtLeast, values),
            Function::Divide => chain(&Scalar::Number, "divide", numbers(values, true)?),
            Function::Remainder => match numbers(values, false)? {
                terms if terms.iter().all(is_whole) => chain(&Scalar::Integer, "remainder", terms),
                _ => refuse("it takes the remainder of numbers that are not integers"),
            },
            _ => {
                let dates = values.iter().filter(|value| is_date(value)).count();
                match numbers(values, false) {
                    Ok(terms)
                        if dates > 0 && function != Function::Multiply && terms.iter().all(is_whole) =>
                    {
                        let starts_with_date = values.len() > 1 && values.first().is_some_and(is_date);
                        let is_date = dates == 1 && (function == Function::Add || starts_with_date);
                        chain(if is_date { &Scalar::Date } else { &Scalar::Integer }, name, terms)
                    }
                    _ => chain(&Scalar::Number, name, numbers(values, true)?),
                }
            }
        }
    }

    /// `min` and `max` as a choice, since the databases' own functions disagree about null.
    fn extreme(&self, order: Order, values: &[Symbol<'a>]) -> Found<Cases<'a>> {
        let mut all = values.iter().map(|it| match it {
            _ if it.is_null() => Symbol::Known(Value::Number(0.0)),
            Symbol::Term(term) => Symbol::Term(unrounded(term)),
            _ => it.clone(),
        });
        let first = all.next().map(always).unwrap_or_default();
        all.try_fold(first, |best, next| {
            then(&best, |best| {
                let case = |stays: bool, value: &Symbol<'a>| -> Found<Cases<'a>> {
                    Ok(given(
                        &self.pair(Comparison::Order(order), best, &next, false, stays)?,
                        always(value.clone()),
                    ))
                };
                Ok([case(true, best)?, case(false, &next)?].concat())
            })
        })
    }

    fn merged(&self, values: &[Symbol<'a>]) -> Found<Cases<'a>> {
        let mut items = Vec::new();
        for value in values {
            match value {
                Symbol::Term(_) => items.push(always(value.clone())),
                Symbol::Known(single) if single.length().is_none() => items.push(always(value.clone())),
                list => items.extend(self.elements(list)?),
            }
        }
        self.written(items)
    }

    fn concatenated(&self, values: &[Symbol<'a>]) -> Found<Cases<'a>> {
        let parts = values.iter().filter(|value| !value.is_null()).map(|value| match value {
            Symbol::Known(value) => {
                Ok(Term::value(Scalar::String, text_of(&Value::Text(self.evaluator.text_of(value)?))?))
            }
            Symbol::Term(term) if term.is_text() || term.is(&Scalar::Integer) => Ok(term.clone()),
            _ => refuse("it concatenates an attribute that is neither text nor an integer"),
        });
        Ok(always(Symbol::Term(Term::call(Scalar::String, "concat", parts.collect::<Found<Vec<_>>>()?))))
    }

    fn extension(&self, extension: Extension, values: &[Symbol<'a>]) -> Found<Cases<'a>> {
        let term = match (extension, values) {
            (Extension::Lower, [Symbol::Term(text)]) => Term::call(Scalar::String, "lower", [text.clone()]),
            (Extension::Upper, [Symbol::Term(text)]) => Term::call(Scalar::String, "upper", [text.clone()]),
            (Extension::Length, [Symbol::Term(text)]) => {
                Term::call(Scalar::Integer, "length", [text.clone()])
            }
            (Extension::Length, [list]) => return self.length(list),
            (Extension::Abs, [Symbol::Term(number)]) => {
                Term::call(number.scalar().cloned().unwrap_or(Scalar::Number), "abs", [unrounded(number)])
            }
            (Extension::DateDiff, [a, b, Symbol::Known(unit)]) => {
                let millis = match text_of(unit)?.as_str() {
                    "days" => 86_400_000,
                    "hours" => 3_600_000,
                    "minutes" => 60_000,
                    "seconds" => 1_000,
                    "milliseconds" => 1,
                    _ => return Ok(Vec::new()),
                };
                let span = Term::call(Scalar::Integer, "subtract", [number(a, false)?, number(b, false)?]);
                Term::call(
                    Scalar::Integer,
                    "quotient",
                    [span, Term::value(Scalar::Integer, millis.to_string())],
                )
            }
            _ => return refuse("it uses \"trim\", \"split\", \"ceil\", \"floor\" or \"sem_ver\" on the row"),
        };
        Ok(always(Symbol::Term(term)))
    }
}
