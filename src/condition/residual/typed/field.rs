//! MongoDB tests, whose path spreads over the lists that it meets.

use super::cases::always;
use super::{Cases, Found, Symbol, Translator, is};
use crate::condition::access::array_index;
use crate::condition::evaluate::any;
use crate::condition::expr::{Comparison, FieldTest, Order};
use crate::condition::field::{Wanted, is_orderable};
use crate::condition::path::Path;
use crate::condition::predicate::Predicate;
use crate::condition::value::{Truth, Value};

/// Takes a value, whether the path spread on the way to it, and the truth that is wanted.
type Visitor<'v, 'a> = &'v dyn Fn(&Symbol<'a>, bool, bool) -> Found<Predicate>;

type ValueTest<'v, 'a> = &'v dyn Fn(&Symbol<'a>, bool) -> Found<Predicate>;

impl<'a> Translator<'_, 'a> {
    pub(super) fn field(&self, path: &'a Path, test: &'a FieldTest, wanted: bool) -> Found<Predicate> {
        let evaluator = self.evaluator;
        let (scope, keys) = self.start(Some(0), path)?;
        let reached = |wanted, visit: Visitor<'_, 'a>| self.any_reached(&scope, keys, false, wanted, visit);
        let each = |wanted, test: ValueTest<'_, 'a>| {
            reached(wanted, &|value, spread, wanted| match value {
                Symbol::Known(Value::Absent) if spread => Ok(self.lacks(value, wanted)),
                Symbol::Stored(_) => self
                    .any_element(value, wanted, &|element, wanted| self.over(element, |it| test(it, wanted))),
                _ => test(value, wanted),
            })
        };
        let equal_to_any = |list: &[Wanted<'a>], wanted: bool| {
            if !wanted && list.iter().any(|item| evaluator.is_unknown(item)) {
                return Ok(false.into());
            }
            let values: Vec<_> = list.iter().map(|item| item.value.clone()).collect();
            each(wanted, &|value, wanted| match value {
                Symbol::Known(Value::Absent) if evaluator.is_strict() => Ok(false.into()),
                Symbol::Known(value) => Ok(is(any(list, |item| evaluator.equals(value, item))?, wanted)),
                Symbol::Term(term) => self.among(term, &values, wanted),
                _ => Ok(false.into()),
            })
        };
        match test {
            FieldTest::Exists(exists) => reached(wanted, &|value, _, wanted| {
                Ok(self.settled(
                    value,
                    (matches!(value, Symbol::Known(Value::Absent)) != *exists).into(),
                    wanted,
                ))
            }),
            FieldTest::Size(size) => reached(wanted, &|value, _, wanted| {
                let Symbol::Stored(_) = value else { return Ok(self.lacks(value, wanted)) };
                let size = Symbol::Known(Value::Number(*size as f64));
                self.over(&self.length(value)?, |it| {
                    self.pair(Comparison::StrictEqual, it, &size, false, wanted)
                })
            }),
            FieldTest::Equals(operand) if operand.is_null_literal() => {
                reached(wanted, &|value, _, wanted| {
                    let is_null = |it: &Symbol<'a>, wanted| Ok(self.settled(it, it.is_null().into(), wanted));
                    let Symbol::Stored(_) = value else { return is_null(value, wanted) };
                    self.any_element(value, wanted, &|element, wanted| {
                        self.over(element, |it| is_null(it, wanted))
                    })
                })
            }
            FieldTest::Equals(operand) => equal_to_any(&[evaluator.wanted(operand)?], wanted),
            FieldTest::In(operand) => {
                evaluator.wanted_list(operand)?.map_or(Ok(false.into()), |list| equal_to_any(&list, wanted))
            }
            FieldTest::All(operand) => {
                let Some(list) = evaluator.wanted_list(operand)? else { return Ok(false.into()) };
                let is_list = |wanted| {
                    reached(wanted, &|value, spread, wanted| match value {
                        Symbol::Known(Value::Absent) if evaluator.is_strict() => Ok(false.into()),
                        _ if spread || matches!(value, Symbol::Stored(_)) => {
                            Ok(self.settled(value, Truth::True, wanted))
                        }
                        _ => Ok(self.lacks(value, wanted)),
                    })
                };
                let has = list.chunks(1).map(|item| equal_to_any(item, wanted)).collect::<Found<Vec<_>>>()?;
                let in_list = Predicate::all([is_list(true)?, Predicate::join(wanted, has)]);
                Ok(if wanted { in_list } else { Predicate::any([is_list(false)?, in_list]) })
            }
            FieldTest::Order(order, operand) => {
                let bound = evaluator.wanted(operand)?.value;
                if bound.is_unknown() || evaluator.is_strict() && !is_orderable(&bound) {
                    return Ok(false.into());
                }
                // To CASL nothing is the same as null, and whatever is not greater is less.
                let against_values = match order {
                    Order::AtLeast if bound.is_nullish() => Order::Greater,
                    Order::Less if bound.is_nullish() => Order::AtMost,
                    _ => *order,
                };
                each(wanted, &|value, wanted| match value {
                    Symbol::Known(value) => Ok(is(evaluator.is_ordered(*order, value, &bound)?, wanted)),
                    Symbol::Term(term) => self.ordered(
                        term,
                        if wanted { against_values } else { against_values.opposite() },
                        &bound,
                    ),
                    _ => Ok(false.into()),
                })
            }
            FieldTest::Matches(pattern) => each(wanted, &|value, wanted| match value {
                Symbol::Term(term) => self.matches(term, pattern, wanted),
                _ => Ok(self.lacks(value, wanted)),
            }),
            FieldTest::AnyElement(body) => reached(wanted, &|value, spread, wanted| {
                let passes =
                    |element: &Cases<'a>, wanted| self.within(element, || Ok(self.rows(body, wanted)?));
                match value {
                    Symbol::Stored(_) => self.any_element(value, wanted, &passes),
                    Symbol::Known(Value::Absent) => Ok(self.lacks(value, wanted)),
                    _ if spread => {
                        Ok(Predicate::all([self.present(value), passes(&always(value.clone()), wanted)?]))
                    }
                    _ => Ok(self.lacks(value, wanted)),
                }
            }),
        }
    }

    /// The rows for which "`visit` holds for some value at `path`" is `wanted`.
    fn any_reached(
        &self,
        from: &Cases<'a>,
        path: &[Box<str>],
        spread: bool,
        wanted: bool,
        visit: Visitor<'_, 'a>,
    ) -> Found<Predicate> {
        self.over(from, |value| {
            let Some((key, rest)) = path.split_first() else { return visit(value, spread, wanted) };
            if matches!(value, Symbol::Stored(_)) && &**key != "length" && array_index(key).is_none() {
                let inside =
                    |element: &Cases<'a>, wanted| self.any_reached(element, path, true, wanted, visit);
                return self.any_element(value, wanted, &inside);
            }
            self.any_reached(&self.member(value, key)?, rest, spread, wanted, visit)
        })
    }

    /// For a value that is not of the kind that a test takes: null fails it, and strictly an absent value is unknown.
    fn lacks(&self, value: &Symbol<'a>, wanted: bool) -> Predicate {
        let fails = match value {
            Symbol::Known(Value::Absent) => !self.evaluator.is_strict(),
            _ => value.is_null(),
        };
        (fails && !wanted).into()
    }
}
