//! Sums, differences and products of integers and decimals, as a database computes them: `0.1 + 0.2` is `0.3`.

use super::coerce::number_to_text;
use super::expr::Exact;
use super::number::from_digits;
use super::value::Value;

/// `units` times ten to the power of `exponent`.
#[derive(Clone, Copy)]
struct Scaled {
    units: i128,
    exponent: i32,
}

impl Scaled {
    fn of(value: &Value) -> Option<Self> {
        match value {
            // Only the plain reading computes with null, and there it is zero.
            Value::Null => Some(Self { units: 0, exponent: 0 }),
            Value::Decimal(digits) => Self::parse(digits),
            Value::Number(number) if f64::from(*number as i32) == *number => {
                Some(Self { units: (*number as i32).into(), exponent: 0 })
            }
            Value::Number(number) => Self::parse(&number_to_text(*number)),
            _ => None,
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let fraction = fraction.trim_end_matches('0');
        let exponent = exponent.parse::<i32>().ok()?.checked_sub(fraction.len().try_into().ok()?)?;
        Some(Self { units: format!("{whole}{fraction}").parse().ok()?, exponent })
    }

    fn plus(self, other: Self) -> Option<Self> {
        let exponent = self.exponent.min(other.exponent);
        let aligned = |it: Self| it.units.checked_mul(10_i128.checked_pow(it.exponent.abs_diff(exponent))?);
        Some(Self { units: aligned(self)?.checked_add(aligned(other)?)?, exponent })
    }

    fn times(self, other: Self) -> Option<Self> {
        Some(Self {
            units: self.units.checked_mul(other.units)?,
            exponent: self.exponent.checked_add(other.exponent)?,
        })
    }

    fn to_float(self) -> Option<f64> {
        if let (0, Ok(small)) = (self.exponent, i32::try_from(self.units)) {
            return Some(small.into());
        }
        from_digits(&format!("{}e{}", self.units, self.exponent)).as_number()
    }
}

impl Exact {
    /// `None` when the result has more digits than a float keeps.
    pub(super) fn compute(self, values: &[Value]) -> Option<f64> {
        const ONE: Scaled = Scaled { units: 1, exponent: 0 };
        const MINUS: Scaled = Scaled { units: -1, exponent: 0 };
        let mut all = values.iter().map(Scaled::of);
        let result = match (self, values) {
            (Self::Add, _) => all.try_fold(Scaled { units: 0, exponent: 0 }, |sum, term| sum.plus(term?)),
            (Self::Multiply, _) => all.try_fold(ONE, |product, factor| product.times(factor?)),
            (Self::Subtract, [a, b]) => Scaled::of(a)?.plus(Scaled::of(b)?.times(MINUS)?),
            (Self::Subtract, _) => all.next()??.times(MINUS),
        };
        result?.to_float()
    }
}
