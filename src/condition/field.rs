//! Evaluates MongoDB tests as CASL does, with the strict reading's unknown and doubt on top.

use std::cmp::Ordering;

use super::access::array_index;
use super::doubt::Cause;
use super::evaluate::{Evaluator, Outcome, Stop, any, every};
use super::expr::{Expr, FieldTest, Order, root};
use super::path::Path;
use super::value::{Text, Truth, Value};

/// A value that a test compares against.
pub(super) struct Wanted<'a> {
    pub value: Value<'a>,
    /// It came from a placeholder, so comparing it with null is comparing two attributes.
    pub is_attribute: bool,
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
            if let Some(value) = self.simple(scope, path) {
                return visit(&value, false);
            }
            self.any_reached(scope, path, false, &mut |value, spread| {
                self.record(scope, path, value);
                if value.is_unknown() { Ok(Truth::Unknown) } else { visit(value, spread) }
            })
        };
        let each = |test: &dyn Fn(&Value<'a>) -> Outcome<Truth>, text: Option<&str>| {
            reached(&mut |value, spread| match (value, self.elements(value)?) {
                // CASL skips the elements that lack the key.
                (Value::Absent, _) if spread => Ok(self.absent_is(Truth::False)),
                (_, Some(mut elements)) => {
                    text.inspect(|text| elements.skip_other_texts(text));
                    any(
                        elements,
                        |element| if element.is_unknown() { Ok(Truth::Unknown) } else { test(&element) },
                    )
                }
                (_, None) => match (test(value)?, self.list_in(value)) {
                    (Truth::False, Some(elements)) => {
                        Ok(self.if_agreed(Truth::False, any(&elements, test)?, Cause::ListAsText))
                    }
                    (truth, _) => Ok(truth),
                },
            })
        };
        match test {
            FieldTest::Exists(wanted) => {
                reached(&mut |value, _| Ok((matches!(value, Value::Absent) != *wanted).into()))
            }
            FieldTest::Size(size) => reached(&mut |value, _| {
                Ok(value
                    .length()
                    .map_or_else(|| self.lacks("a list", value), |length| (length == *size).into()))
            }),
            FieldTest::Equals(operand) if operand.is_null_literal() => reached(&mut |value, _| {
                let Some(elements) = self.elements(value)? else { return Ok(value.is_nullish().into()) };
                any(elements, |element| Ok(self.same(&element, &Value::Null).or(element.is_nullish().into())))
            }),
            FieldTest::Equals(operand) => {
                let wanted = self.wanted(operand)?;
                let text = if let Value::Text(Text::Utf8(text)) | Value::Id(text) = wanted.value {
                    Some(text)
                } else {
                    None
                };
                Ok(self
                    .or_unknown(each(&|value| self.equals(value, &wanted), text)?, self.is_unknown(&wanted)))
            }
            FieldTest::In(operand) => {
                let Some(list) = self.wanted_list(operand)? else { return Ok(Truth::Unknown) };
                let is_listed = |value: &Value<'a>| match value {
                    Value::Absent if self.is_strict() => Ok(Truth::Unknown),
                    _ => any(&list, |wanted| self.equals(value, wanted)),
                };
                Ok(self
                    .or_unknown(each(&is_listed, None)?, list.iter().any(|wanted| self.is_unknown(wanted))))
            }
            FieldTest::Order(order, operand) => {
                let bound = self.wanted(operand)?.value;
                let truth = each(&|value| self.is_ordered(*order, value, &bound), None)?;
                Ok(self.or_unknown(truth, bound.is_unknown() || self.is_strict() && !is_orderable(&bound)))
            }
            FieldTest::Matches(pattern) => {
                let matches = |value: &Value<'a>| {
                    self.spend_on_text(value.text_size().saturating_mul(pattern.weight))?;
                    let text = value.as_text();
                    Ok(text.map_or_else(
                        || self.lacks("text", value),
                        |text| pattern.is_match(&text.lossy()).into(),
                    ))
                };
                each(&matches, None)
            }
            FieldTest::All(operand) => {
                let Some(list) = self.wanted_list(operand)? else { return Ok(Truth::Unknown) };
                let is_list = reached(&mut |value, spread| match value {
                    Value::Absent if self.is_strict() => Ok(Truth::Unknown),
                    _ if spread || value.length().is_some() => Ok(Truth::True),
                    _ => Ok(self.lacks("a list", value)),
                })?;
                if is_list != Truth::True {
                    return Ok(is_list);
                }
                every(&list, |wanted| {
                    Ok(self.or_unknown(
                        each(&|value| self.equals(value, wanted), None)?,
                        self.is_unknown(wanted),
                    ))
                })
            }
            FieldTest::AnyElement(body) => reached(&mut |value, spread| match self.elements(value)? {
                Some(elements) => any(elements, |element| self.truth(body, &element)),
                None if spread && !matches!(value, Value::Absent) => self.truth(body, value),
                None => Ok(self.lacks("a list", value)),
            }),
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
        any(self.elements(from)?.into_iter().flatten(), |element| {
            self.any_reached(&self.member(&element, key)?, rest, true, visit)
        })
    }

    /// An empty list fails a test without looking at its operand, and an unknown operand must not pass that way.
    #[inline]
    fn or_unknown(&self, truth: Truth, operand_is_unknown: bool) -> Truth {
        if truth == Truth::False && operand_is_unknown { Truth::Unknown } else { truth }
    }

    fn absent_is(&self, plainly: Truth) -> Truth {
        if self.is_strict() { Truth::Unknown } else { plainly }
    }

    /// What a test gives for a value that is not of the `kind` that it takes.
    fn lacks(&self, kind: &'static str, value: &Value<'a>) -> Truth {
        match value {
            Value::Absent => self.absent_is(Truth::False),
            Value::Null => Truth::False,
            _ => self.doubt(Cause::Expected(kind)),
        }
    }

    /// Whether comparing anything with `wanted` is unknown.
    #[inline]
    pub(super) fn is_unknown(&self, Wanted { value, is_attribute }: &Wanted<'a>) -> bool {
        value.is_unknown() || self.is_strict() && *is_attribute && value.is_nullish()
    }

    #[inline]
    pub(super) fn wanted(&self, operand: &'a Expr) -> Outcome<Wanted<'a>> {
        let is_attribute =
            matches!(operand, Expr::Placeholder(path) if path.first().is_some_and(|key| &**key != root::NOW));
        Ok(self.comparable(self.operand(operand, &self.facts.root)?, is_attribute))
    }

    #[inline]
    fn comparable(&self, value: Value<'a>, is_attribute: bool) -> Wanted<'a> {
        Wanted { value: if value.is_object() { self.doubtful(Cause::Object) } else { value }, is_attribute }
    }

    /// `None` when the list itself is unknown.
    pub(super) fn wanted_list(&self, operand: &'a Expr) -> Outcome<Option<Vec<Wanted<'a>>>> {
        if let Expr::List(items) = operand {
            return items.iter().map(|item| self.wanted(item)).collect::<Outcome<_>>().map(Some);
        }
        let list = self.operand(operand, &self.facts.root)?;
        if list.is_unknown() || list.is_nullish() {
            return Ok((!self.is_strict() && !list.is_unknown()).then(Vec::new));
        }
        let not_a_list =
            || Box::new(Stop::Fault("the placeholder of $in, $nin or $all is not a list".into()));
        let elements = self.elements(&list)?.ok_or_else(not_a_list)?;
        Ok(Some(elements.map(|value| self.comparable(value, true)).collect()))
    }

    #[inline]
    pub(super) fn equals(&self, value: &Value<'a>, wanted: &Wanted<'a>) -> Outcome<Truth> {
        self.spend_on_text(value.text_size())?;
        let is_missing = matches!(value, Value::Absent) || wanted.is_attribute && value.is_nullish();
        if self.is_strict() && is_missing || self.is_unknown(wanted) {
            return Ok(Truth::Unknown);
        }
        Ok(self.same(value, &wanted.value).or((value.is_nullish() && wanted.value.is_nullish()).into()))
    }

    pub(super) fn is_ordered(&self, order: Order, value: &Value<'a>, bound: &Value<'a>) -> Outcome<Truth> {
        self.spend_on_text(value.text_size() + bound.text_size())?;
        if value.is_unknown()
            || bound.is_unknown()
            || self.is_strict() && (value.is_nullish() || bound.is_nullish())
        {
            return Ok(Truth::Unknown);
        }
        let value = if value.is_nullish() { &Value::Null } else { value };
        self.ordered(order, value, bound, |ordering| match ordering {
            _ if self.is_strict() => ordering.map_or(Truth::Unknown, |ordering| order.holds(ordering).into()),
            // To CASL, whatever is neither the same nor greater is less.
            _ if value.is_same(bound) => order.holds(Ordering::Equal).into(),
            Some(Ordering::Greater) => order.holds(Ordering::Greater).into(),
            _ => order.holds(Ordering::Less).into(),
        })
    }
}
