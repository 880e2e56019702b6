//! Evaluates MongoDB tests as CASL does, with the strict reading's unknown on top.

use super::access::array_index;
use super::evaluate::{Evaluator, Outcome, Stop, any, every};
use super::expr::{Expr, FieldTest, Order, root};
use super::path::Path;
use super::value::{Truth, Value};

/// A value that a test compares against.
pub(super) struct Wanted<'a> {
    pub value: Value<'a>,
    /// It came from a placeholder, so comparing it with null is comparing two attributes.
    pub is_attribute: bool,
}

impl Wanted<'_> {
    /// Whether, read strictly, comparing anything with it is unknown.
    #[inline]
    pub fn is_unknown(&self) -> bool {
        self.value.is_unknown() || self.value.is_object() || self.is_attribute && self.value.is_nullish()
    }
}

pub(super) fn is_orderable(value: &Value) -> bool {
    !(value.is_nullish()
        || value.is_unknown()
        || value.is_object()
        || value.as_number().is_some_and(f64::is_nan))
}

type Visitor<'v, 'a> = &'v mut dyn FnMut(&Value<'a>, bool) -> Outcome<Truth>;

impl<'a> Evaluator<'a> {
    pub(super) fn field(&self, path: &'a Path, test: &'a FieldTest, scope: &Value<'a>) -> Outcome<Truth> {
        let reached = |visit: Visitor<'_, 'a>| {
            if let Some(value) = self.facts.leaf(scope, path) {
                return visit(&value, false);
            }
            self.any_reached(scope, path, false, &mut |value, spread| {
                self.record(scope, path, value);
                visit(value, spread)
            })
        };
        let each = |test: &dyn Fn(&Value<'a>) -> Outcome<Truth>| {
            reached(&mut |value, spread| match (value, self.elements(value)?) {
                // CASL skips the elements that lack the key.
                (Value::Absent, _) if spread => Ok(self.absent_is(Truth::False)),
                (_, Some(elements)) => any(elements, test),
                (_, None) => test(value),
            })
        };
        match test {
            FieldTest::Exists(wanted) => {
                reached(&mut |value, _| Ok((matches!(value, Value::Absent) != *wanted).into()))
            }
            FieldTest::Size(size) => {
                reached(&mut |value, _| self.if_present(value, || Ok((value.length() == Some(*size)).into())))
            }
            FieldTest::Equals(operand) if operand.is_null_literal() => reached(&mut |value, _| {
                Ok((value.is_nullish()
                    || self.elements(value)?.is_some_and(|all| all.iter().any(Value::is_nullish)))
                .into())
            }),
            FieldTest::Equals(operand) => {
                let wanted = self.wanted(operand)?;
                self.or_unknown(each(&|value| self.equals(value, &wanted))?, || wanted.is_unknown())
            }
            FieldTest::In(operand) => {
                let Some(list) = self.wanted_list(operand)? else { return Ok(Truth::Unknown) };
                let is_listed = |value: &Value<'a>| any(&list, |wanted| self.equals(value, wanted));
                let truth = each(&|value| self.if_present(value, || is_listed(value)))?;
                self.or_unknown(truth, || list.iter().any(Wanted::is_unknown))
            }
            FieldTest::Order(order, operand) => {
                let bound = self.wanted(operand)?.value;
                self.or_unknown(each(&|value| self.is_ordered(*order, value, &bound))?, || {
                    !is_orderable(&bound)
                })
            }
            FieldTest::Matches(pattern) => each(&|value| {
                self.spend_on_text(value.text_size().saturating_mul(pattern.weight))?;
                self.if_present(value, || {
                    Ok(value.as_text().is_some_and(|text| pattern.is_match(&text.lossy())).into())
                })
            }),
            FieldTest::All(operand) => {
                let Some(list) = self.wanted_list(operand)? else { return Ok(Truth::Unknown) };
                let is_list = reached(&mut |value, spread| {
                    self.if_present(value, || Ok((spread || value.length().is_some()).into()))
                })?;
                if is_list != Truth::True {
                    return Ok(is_list);
                }
                every(&list, |wanted| {
                    self.or_unknown(each(&|value| self.equals(value, wanted))?, || wanted.is_unknown())
                })
            }
            FieldTest::AnyElement(body) => {
                reached(&mut |value, spread| match (value, self.elements(value)?) {
                    (_, Some(elements)) => any(elements, |element| self.truth(body, element)),
                    (Value::Absent, _) => Ok(self.absent_is(Truth::False)),
                    _ if spread => self.truth(body, value),
                    _ => Ok(Truth::False),
                })
            }
        }
    }

    /// Whether `visit` holds for any value at `path`. A key that is no index spreads over an array's elements.
    fn any_reached(
        &self,
        from: &Value<'a>,
        path: &[Box<str>],
        spread: bool,
        visit: Visitor<'_, 'a>,
    ) -> Outcome<Truth> {
        self.spend(1)?;
        let Some((key, rest)) = path.split_first() else { return visit(from, spread) };
        if from.is_nullish() {
            return visit(&Value::Absent, spread);
        }
        if from.length().is_none() || &**key == "length" || array_index(key).is_some() {
            return self.any_reached(&self.member(from, key)?, rest, spread, visit);
        }
        any(self.elements(from)?.unwrap_or_default(), |element| {
            self.any_reached(&self.member(element, key)?, rest, true, visit)
        })
    }

    /// An empty list fails a test without looking at its operand, and an unknown operand must not pass that way.
    #[inline]
    fn or_unknown(&self, truth: Truth, operand_is_unknown: impl FnOnce() -> bool) -> Outcome<Truth> {
        Ok(if truth == Truth::False && self.is_strict() && operand_is_unknown() {
            Truth::Unknown
        } else {
            truth
        })
    }

    fn absent_is(&self, plainly: Truth) -> Truth {
        if self.is_strict() { Truth::Unknown } else { plainly }
    }

    fn if_present(&self, value: &Value<'a>, test: impl FnOnce() -> Outcome<Truth>) -> Outcome<Truth> {
        if self.is_strict() && matches!(value, Value::Absent) { Ok(Truth::Unknown) } else { test() }
    }

    #[inline]
    pub(super) fn wanted(&self, operand: &'a Expr) -> Outcome<Wanted<'a>> {
        let is_attribute =
            matches!(operand, Expr::Placeholder(path) if path.first().is_some_and(|key| &**key != root::NOW));
        Ok(Wanted { value: self.operand(operand, &self.facts.root)?, is_attribute })
    }

    /// `None` when the list itself is unknown.
    pub(super) fn wanted_list(&self, operand: &'a Expr) -> Outcome<Option<Vec<Wanted<'a>>>> {
        if let Expr::List(items) = operand {
            return items.iter().map(|item| self.wanted(item)).collect::<Outcome<_>>().map(Some);
        }
        let list = self.wanted(operand)?.value;
        if list.is_unknown() || list.is_nullish() {
            return Ok((!self.is_strict()).then(Vec::new));
        }
        let not_a_list =
            || Box::new(Stop::Fault("the placeholder of $in, $nin or $all is not a list".into()));
        let elements = self.elements(&list)?.ok_or_else(not_a_list)?;
        Ok(Some(elements.iter().map(|value| Wanted { value: value.clone(), is_attribute: true }).collect()))
    }

    pub(super) fn equals(&self, value: &Value<'a>, wanted: &Wanted<'a>) -> Outcome<Truth> {
        self.spend_on_text(value.text_size())?;
        let is_unknown = matches!(value, Value::Absent)
            || wanted.is_attribute && value.is_nullish()
            || wanted.is_unknown();
        if self.is_strict() && is_unknown {
            return Ok(Truth::Unknown);
        }
        Ok((value.is_same(&wanted.value) || value.is_nullish() && wanted.value.is_nullish()).into())
    }

    pub(super) fn is_ordered(&self, order: Order, value: &Value<'a>, bound: &Value<'a>) -> Outcome<Truth> {
        use std::cmp::Ordering;
        self.spend_on_text(value.text_size() + bound.text_size())?;
        if self.is_strict() {
            let ordering =
                if is_orderable(value) && is_orderable(bound) { self.ordering(value, bound)? } else { None };
            return Ok(ordering.map_or(Truth::Unknown, |ordering| order.holds(ordering).into()));
        }
        // To CASL, whatever is neither the same nor greater is less.
        let value = if value.is_nullish() { &Value::Null } else { value };
        let ordering = match self.ordering(value, bound)? {
            _ if value.is_same(bound) => Ordering::Equal,
            Some(Ordering::Greater) => Ordering::Greater,
            _ => Ordering::Less,
        };
        Ok(order.holds(ordering).into())
    }
}
