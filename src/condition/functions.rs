//! JSON Logic's operators that compute a value.

use super::coerce::parse_float;
use super::compare::{instant_in, list_in};
use super::doubt::Cause;
use super::evaluate::{Evaluator, Outcome, Stop};
use super::expr::{Expr, Function};
use super::number::{Digits, fits_float};
use super::value::{Text, Value};

/// Why `function` cannot be trusted with an attribute's value, which it would convert to something else.
fn unfit(function: Function, value: &Value, is_typed: bool) -> Option<Cause<'static>> {
    match (function, value) {
        (Function::Extension(_) | Function::Exact(_), _) => None,
        (Function::Merge, _) => list_in(value).filter(|_| !is_typed).map(|_| Cause::ListAsText),
        (_, Value::Node(_)) => Some(Cause::Expected("single values")),
        (Function::Concatenate | Function::Substring, _) => None,
        (_, Value::Decimal(_)) => Some(Cause::Rounding),
        (_, Value::Text(Text::Utf8(text))) if instant_in(text).is_some() => Some(Cause::DateAsText),
        (_, Value::Text(Text::Utf8(text))) if Digits::parse(text).is_some() && !fits_float(text) => {
            Some(Cause::Rounding)
        }
        _ => None,
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn call(
        &self,
        function: Function,
        operands: &'a [Expr],
        scope: &Value<'a>,
    ) -> Outcome<Value<'a>> {
        self.apply(function, operands, &self.values(operands, scope)?)
    }

    /// `function` of `values`, to which `operands` have been evaluated.
    #[inline]
    pub(super) fn apply(
        &self,
        function: Function,
        operands: &[Expr],
        values: &[Value<'a>],
    ) -> Outcome<Value<'a>> {
        // A null attribute would turn into 0 or '' here, and slip past the rules for comparing nulls.
        let hides_null = |(expr, value): (&Expr, &Value)| value.is_nullish() && !expr.is_null_literal();
        let null_is_unknown = self.is_strict() && function != Function::Merge;
        if values.iter().any(Value::is_unknown)
            || null_is_unknown && operands.iter().zip(values).any(hides_null)
        {
            return Ok(Value::Unknown);
        }
        self.spend_on_text(values.iter().map(Value::text_size).sum())?;
        let mut attributes =
            operands.iter().zip(values).filter(|(expr, _)| !matches!(expr, Expr::Literal(_) | Expr::List(_)));
        if let Some(cause) = attributes.find_map(|(_, value)| unfit(function, value, self.facts.are_typed()))
        {
            return Ok(self.doubtful(cause));
        }
        match (function, values) {
            (Function::Extension(extension), _) => self.extension(extension, values),
            (Function::Exact(exact), _) => {
                Ok(exact.compute(values).map_or_else(|| self.doubtful(Cause::Rounding), Value::Number))
            }
            (Function::Concatenate, _) => Ok(Value::Text(self.join(values.iter().cloned(), "")?)),
            (Function::Merge, _) => self.merge(values),
            (Function::Substring, [source, start, length @ ..]) => {
                self.substring(source, start, length.first())
            }
            // json-logic-js never converts a lone factor.
            (Function::Multiply, [only]) => Ok(only.clone()),
            _ => {
                let number = self.arithmetic(function, values)?;
                let dates = values.iter().filter(|value| matches!(value, Value::Date(_))).count();
                let is_date = dates == 1 && matches!(function, Function::Add | Function::Subtract);
                Ok(if is_date { Value::Date(number) } else { Value::Number(number) })
            }
        }
    }

    fn arithmetic(&self, function: Function, values: &[Value<'a>]) -> Outcome<f64> {
        // `+` and `*` go through parseFloat, which reads "12px" and drops the sign of zero.
        let parsed = |value: &Value<'a>| match value.as_number() {
            Some(number) => Ok(number + 0.0),
            None => self.text_of(value).map(|text| parse_float(&text.lossy())),
        };
        let numbers: Vec<f64> = match function {
            Function::Add | Function::Multiply => values.iter().map(parsed).collect::<Outcome<_>>()?,
            _ => values.iter().map(|value| self.number_of(value)).collect::<Outcome<_>>()?,
        };
        let all = numbers.iter().copied();
        Ok(match (function, numbers.as_slice()) {
            (Function::Subtract, [a, ..]) if matches!(values.get(1), None | Some(Value::Absent)) => -a,
            _ if numbers.iter().any(|number| number.is_nan()) => f64::NAN,
            (Function::Add, _) => all.fold(0.0, |sum, term| sum + term),
            (Function::Multiply, _) => all.fold(1.0, |product, factor| (product + 0.0) * factor),
            (Function::Min, _) => all.min_by(f64::total_cmp).unwrap_or(f64::INFINITY),
            (Function::Max, _) => all.max_by(f64::total_cmp).unwrap_or(f64::NEG_INFINITY),
            (Function::Subtract, [a, b]) => a - b,
            (Function::Divide, [a, b]) => a / b,
            (Function::Remainder, [a, b]) => a % b,
            _ => f64::NAN,
        })
    }

    fn merge(&self, values: &[Value<'a>]) -> Outcome<Value<'a>> {
        let mut merged = Vec::new();
        for value in values {
            match self.elements(value)? {
                Some(elements) => merged.extend(elements),
                None => merged.push(value.clone()),
            }
        }
        self.list(merged)
    }

    fn substring(
        &self,
        source: &Value<'a>,
        start: &Value<'a>,
        length: Option<&Value<'a>>,
    ) -> Outcome<Value<'a>> {
        let text = self.text_of(source)?;
        let units = text.units();
        let start = self.number_of(start)?.trunc();
        // Casting saturates, and takes NaN to 0, as `substr` does.
        let skipped = if start < 0.0 { units.len() as f64 + start } else { start } as usize;
        let rest = units.get(skipped..).unwrap_or_default();
        let kept = match length {
            None | Some(Value::Absent) => rest.len(),
            Some(length) => match self.number_of(length)? {
                // json-logic-js adds a negative length with `+`, which joins anything but a number as text.
                negative if negative < 0.0 => {
                    length.as_number().map_or(0, |_| (rest.len() as f64 + negative) as usize)
                }
                count => count as usize,
            },
        };
        Ok(Value::Text(Text::Utf16(rest.iter().take(kept).copied().collect())))
    }

    pub(super) fn missing(&self, operands: &[Value<'a>], scope: &Value<'a>) -> Outcome<Value<'a>> {
        if operands.iter().any(Value::is_unknown) {
            return Ok(Value::Unknown);
        }
        let listed = operands.first().map(|first| self.elements(first)).transpose()?.flatten();
        let mut missing = Vec::new();
        for key in listed.map_or_else(|| operands.to_vec(), Iterator::collect) {
            let found = self.lookup_computed(scope, &key)?;
            if found.is_unknown() {
                return Ok(found);
            }
            if found.is_nullish() || found.is_same(&Value::text("")) {
                missing.push(key);
            }
        }
        self.list(missing)
    }

    pub(super) fn missing_some(
        &self,
        needed: &Value<'a>,
        keys: &Value<'a>,
        scope: &Value<'a>,
    ) -> Outcome<Value<'a>> {
        if needed.is_unknown() || keys.is_unknown() && !self.is_strict() {
            return Ok(Value::Unknown);
        }
        let keys = self.elements(keys)?.map(Vec::from_iter).filter(|keys| !keys.iter().any(Value::is_object));
        let keys = keys.ok_or_else(|| Box::new(Stop::Fault("missing_some needs a list of paths".into())))?;
        let missing = self.missing(&keys, scope)?;
        if missing.is_unknown() {
            return Ok(missing);
        }
        let present = keys.len().saturating_sub(missing.length().unwrap_or(0));
        if present as f64 >= self.number_of(needed)? { self.list(Vec::new()) } else { Ok(missing) }
    }
}
