//! Values during evaluation. They borrow from the rule and from the bytes that JavaScript sent.

use std::borrow::Cow;
use std::rc::Rc;

use super::number::Digits;
use super::shape::Shape;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Truth {
    False,
    Unknown,
    True,
}

impl From<bool> for Truth {
    fn from(flag: bool) -> Self {
        if flag { Self::True } else { Self::False }
    }
}

impl Truth {
    pub fn negated(self) -> Self {
        match self {
            Self::False => Self::True,
            Self::Unknown => Self::Unknown,
            Self::True => Self::False,
        }
    }

    pub fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::True, _) | (_, Self::True) => Self::True,
            (Self::False, Self::False) => Self::False,
            _ => Self::Unknown,
        }
    }

    pub fn and(self, other: Self) -> Self {
        self.negated().or(other.negated()).negated()
    }
}

#[derive(Debug, Clone)]
pub enum Value<'a> {
    /// JavaScript's `undefined`.
    Absent,
    /// It is in doubt or, in the strict reading, depends on an absent attribute.
    Unknown,
    Null,
    Bool(bool),
    Number(f64),
    /// A number in every respect. List filters need to know that it came from a date.
    Date(f64),
    /// The digits of a decimal or a bigint that a float would round.
    Decimal(&'a str),
    Text(Text<'a>),
    /// Text that also equals the integer it spells, because an integer id means its decimal string.
    Id(&'a str),
    Node(Node<'a>),
    Built(Rc<Built<'a>>),
}

/// JavaScript text is UTF-16, and `substr` may cut a pair in half.
#[derive(Debug, Clone)]
pub enum Text<'a> {
    Utf8(&'a str),
    Utf16(Rc<[u16]>),
}

/// An object or an array of the request, with only the parts that `shape` names.
#[derive(Debug, Clone, Copy)]
pub struct Node<'a> {
    pub shape: &'a Shape,
    /// Equal for one and the same JavaScript object. Zero where no rule was known to compare it.
    pub identity: u32,
    /// Where its keys' values, and then its elements, start among the facts.
    pub first: u32,
    /// Set for an array.
    pub length: Option<u32>,
}

/// A value that a rule made.
#[derive(Debug)]
pub struct Built<'a> {
    /// `None` for an array. An object has these keys, with `items` as their values.
    pub keys: Option<&'static [&'static str]>,
    pub items: Vec<Value<'a>>,
    pub depth: usize,
}

impl<'a> Text<'a> {
    pub fn units(&self) -> Cow<'_, [u16]> {
        match self {
            Self::Utf8(text) => text.encode_utf16().collect(),
            Self::Utf16(units) => Cow::Borrowed(units),
        }
    }

    pub fn lossy(&self) -> Cow<'a, str> {
        match self {
            Self::Utf8(text) => Cow::Borrowed(text),
            Self::Utf16(units) => String::from_utf16_lossy(units).into(),
        }
    }

    /// Bytes or code units: a measure of work, and zero only for empty text.
    pub fn size(&self) -> usize {
        match self {
            Self::Utf8(text) => text.len(),
            Self::Utf16(units) => units.len(),
        }
    }

    pub fn owned(text: &str) -> Self {
        Self::Utf16(text.encode_utf16().collect())
    }

    #[inline]
    pub fn equals(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Utf8(a), Self::Utf8(b)) => a == b,
            _ => self.units() == other.units(),
        }
    }

    pub fn order(&self, other: &Self) -> std::cmp::Ordering {
        match (self, other) {
            (Self::Utf8(a), Self::Utf8(b)) => a.encode_utf16().cmp(b.encode_utf16()),
            _ => self.units().cmp(&other.units()),
        }
    }

    pub fn contains(&self, part: &Self) -> bool {
        // Each unit becomes one char of its own, so that the standard linear search applies.
        let spread = |text: &Self| -> String {
            text.units().iter().filter_map(|unit| char::from_u32(u32::from(*unit) + 0x1_0000)).collect()
        };
        match (self, part) {
            (Self::Utf8(whole), Self::Utf8(part)) => whole.contains(part),
            _ => spread(self).contains(&spread(part)),
        }
    }
}

impl<'a> Value<'a> {
    pub fn text(text: &'a str) -> Self {
        Self::Text(Text::Utf8(text))
    }

    pub fn as_text(&self) -> Option<Text<'a>> {
        match self {
            Self::Text(text) => Some(text.clone()),
            Self::Id(id) => Some(Text::Utf8(id)),
            _ => None,
        }
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Self::Number(number) | Self::Date(number) = self { Some(*number) } else { None }
    }

    pub fn is_nullish(&self) -> bool {
        matches!(self, Self::Null | Self::Absent)
    }

    pub fn is_unknown(&self) -> bool {
        matches!(self, Self::Unknown)
    }

    pub fn is_object(&self) -> bool {
        matches!(self, Self::Node(_) | Self::Built(_))
    }

    /// Set for an array.
    pub fn length(&self) -> Option<usize> {
        match self {
            Self::Node(node) => node.length.map(|length| length as usize),
            Self::Built(built) if built.keys.is_none() => Some(built.items.len()),
            _ => None,
        }
    }

    pub fn text_size(&self) -> usize {
        if let Self::Text(text) = self { text.size() } else { 0 }
    }

    /// JSON Logic's truth: JavaScript's, except that an empty array is false.
    pub fn truth(&self) -> Truth {
        Truth::from(match self {
            Self::Unknown => return Truth::Unknown,
            Self::Absent | Self::Null => false,
            Self::Bool(flag) => *flag,
            Self::Number(number) | Self::Date(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => text.size() > 0,
            Self::Id(_) | Self::Decimal(_) => true,
            Self::Node(_) | Self::Built(_) => self.length() != Some(0),
        })
    }

    /// The order of a decimal and a number, a decimal or text that spells a number.
    pub fn exact_ordering(&self, other: &Self) -> Option<std::cmp::Ordering> {
        match (self, other) {
            (Self::Decimal(a), Self::Decimal(b)) => Some(Digits::parse(a)?.order(&Digits::parse(b)?)),
            (Self::Decimal(a), Self::Number(b) | Self::Date(b)) => Digits::parse(a)?.order_with(*b),
            (Self::Decimal(a), _) => {
                Some(Digits::parse(a)?.order(&Digits::parse(&other.as_text()?.lossy())?))
            }
            (_, Self::Decimal(_)) => other.exact_ordering(self).map(std::cmp::Ordering::reverse),
            _ => None,
        }
    }

    /// JavaScript's `===`.
    #[inline]
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => a.equals(b),
            (Self::Number(a) | Self::Date(a), Self::Number(b) | Self::Date(b)) => a == b,
            (Self::Absent, Self::Absent) | (Self::Null, Self::Null) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Id(id), Self::Number(number)) | (Self::Number(number), Self::Id(id)) => {
                number.fract() == 0.0 && number.abs() < 2f64.powi(53) && (*number as i64).to_string() == *id
            }
            (Self::Decimal(digits), other) | (other, Self::Decimal(digits)) => match other.as_text() {
                // Text is the only way to write so large an integer in a rule.
                Some(text) => {
                    text.lossy() == *digits && Digits::parse(digits).is_some_and(|it| it.is_integer())
                }
                None => self.exact_ordering(other).is_some_and(std::cmp::Ordering::is_eq),
            },
            (Self::Id(id), value) | (value, Self::Id(id)) => {
                value.as_text().is_some_and(|text| text.equals(&Text::Utf8(id)))
            }
            (Self::Node(a), Self::Node(b)) => a.identity == b.identity && a.identity != 0,
            (Self::Built(a), Self::Built(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl From<Truth> for Value<'_> {
    fn from(truth: Truth) -> Self {
        if truth == Truth::Unknown { Self::Unknown } else { Self::Bool(truth == Truth::True) }
    }
}
