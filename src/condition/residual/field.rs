//! MongoDB tests on an attribute of the row.

use super::{Residual, column_at, is_nan};
use crate::condition::evaluate::{Outcome, any};
use crate::condition::expr::{FieldTest, Order};
use crate::condition::field::Wanted;
use crate::condition::predicate::{Predicate, Test, operator_of};
use crate::condition::regex::PlainText;
use crate::condition::value::{Truth, Value};

impl<'a> Residual<'_, 'a> {
    pub(super) fn field(&self, path: &[Box<str>], test: &'a FieldTest, wanted: bool) -> Outcome<Predicate> {
        let Some(attribute) = column_at(path) else {
            return Ok(self.untranslatable("it reads the whole resource"));
        };
        let evaluator = self.evaluator;
        Ok(match test {
            FieldTest::Exists(_) if attribute.contains('.') => {
                self.untranslatable("it tests a nested key with $exists")
            }
            // A null column is a null attribute, and that exists.
            FieldTest::Exists(exists) => (*exists == wanted).into(),
            FieldTest::Size(size) => self.leaf(Test::Size { attribute, size: *size }).being(wanted),
            FieldTest::Equals(operand) => {
                self.equal_to_any(&attribute, &[evaluator.wanted(operand)?], wanted)?
            }
            FieldTest::In(operand) => match evaluator.wanted_list(operand)? {
                Some(list) => self.equal_to_any(&attribute, &list, wanted)?,
                None => false.into(),
            },
            FieldTest::All(operand) => match evaluator.wanted_list(operand)? {
                Some(list) => self.has_all(&attribute, &list).being(wanted),
                None => false.into(),
            },
            FieldTest::Order(order, operand) => {
                self.ordered(&attribute, *order, &evaluator.wanted(operand)?.value, wanted)?
            }
            FieldTest::Matches(pattern) => match &pattern.plain {
                Some(plain) => self.has_text(attribute, plain).being(wanted),
                None => self.untranslatable("its $regex is more than plain text with ^ or $"),
            },
            FieldTest::AnyElement(_) => self.untranslatable("it uses $elemMatch"),
        })
    }

    fn equal_to_any(&self, attribute: &str, list: &[Wanted<'a>], wanted: bool) -> Outcome<Predicate> {
        let for_value = |value: Value<'a>| any(list, |item| self.evaluator.equals(&value, item));
        // NaN equals nothing, so it shows whether a row without a match is false or unknown.
        if !wanted && for_value(Value::Number(f64::NAN))? == Truth::Unknown {
            return Ok(false.into());
        }
        let holds = self.one_of(attribute, list.iter().map(|item| &item.value), true);
        Ok(self.split(self.is_null(attribute, true), for_value(Value::Null)?, holds, wanted))
    }

    fn has_all(&self, attribute: &str, list: &[Wanted<'a>]) -> Predicate {
        if list.is_empty() {
            return self.untranslatable("its $all is empty");
        }
        let has = |item: &Wanted<'a>| {
            self.against(&item.value, |value| Test::Has { attribute: attribute.into(), value })
        };
        Predicate::all(list.iter().map(has))
    }

    fn has_text(&self, attribute: String, plain: &PlainText) -> Predicate {
        let at = match (plain.at_start, plain.at_end) {
            (true, true) => {
                let value = crate::condition::predicate::Constant::String(plain.text.clone());
                return self.leaf(Test::In { attribute, values: vec![value], spread: true });
            }
            (true, false) => "start",
            (false, true) => "end",
            (false, false) => "anywhere",
        };
        self.leaf(Test::Text { attribute, at, text: plain.text.clone(), spread: true })
    }

    fn ordered(&self, attribute: &str, order: Order, bound: &Value<'a>, wanted: bool) -> Outcome<Predicate> {
        let compare = |order, bound: &Value<'a>| {
            let (attribute, operator) = (attribute.to_owned(), operator_of(order));
            self.against(bound, |value| Test::Compare {
                attribute,
                operator,
                value,
                spread: true,
                coerce: true,
            })
        };
        if self.evaluator.is_strict() {
            let is_unknown = bound.is_unknown() || bound.is_nullish() || bound.is_object() || is_nan(bound);
            return Ok(if is_unknown {
                false.into()
            } else {
                compare(if wanted { order } else { order.opposite() }, bound)
            });
        }
        // CASL's reading: greater, the same, or else less.
        let greater = compare(Order::Greater, if bound.is_nullish() { &Value::Number(0.0) } else { bound });
        let at_least =
            || Predicate::any([greater.clone(), self.one_of(attribute, [bound].into_iter(), true)]);
        let is_null = self.is_null(attribute, true);
        let holds = match order {
            Order::Greater => greater,
            Order::AtLeast => at_least(),
            Order::AtMost => Predicate::all([is_null.clone().negated(), greater.negated()]),
            Order::Less => Predicate::all([is_null.clone().negated(), at_least().negated()]),
        };
        Ok(self.split(is_null, self.evaluator.is_ordered(order, &Value::Null, bound)?, holds, wanted))
    }
}
