//! Decodes the values that js/core/facts.ts wrote for a [`Shape`].
//!
//! A value is a tag byte and its payload, little-endian. An object is followed by the values of
//! its shape's keys; an array by those and, if the shape reads them, its elements.

use super::shape::Shape;
use super::value::{Node, Value};
use crate::error::{Error, Result};

mod tag {
    pub const ABSENT: u8 = 0;
    pub const NULL: u8 = 1;
    pub const FALSE: u8 = 2;
    pub const TRUE: u8 = 3;
    pub const NUMBER: u8 = 4;
    pub const DATE: u8 = 5;
    pub const TEXT: u8 = 6;
    pub const ID: u8 = 7;
    pub const OBJECT: u8 = 8;
    pub const ARRAY: u8 = 9;
    pub const THROWN: u8 = 10;
}

static NOTHING: Shape = Shape { keys: Vec::new(), each: None };

pub struct Facts<'a> {
    pub shape: &'a Shape,
    pub root: Value<'a>,
    values: Vec<Value<'a>>,
}

impl<'a> Facts<'a> {
    /// No facts at all: a rule that reads anything stops. That is how a constant answer is found.
    pub fn none() -> Self {
        let root = Value::Node(Node { shape: &NOTHING, identity: 0, first: 0, length: None });
        Self { shape: &NOTHING, root, values: Vec::new() }
    }

    pub fn decode(bytes: &'a [u8], shape: &'a Shape) -> Result<Self> {
        let mut decoder = Decoder { bytes, values: Vec::with_capacity(16) };
        let root = decoder.value(shape).ok_or_else(|| Error::Internal("malformed facts".into()))?;
        Ok(Self { shape, root, values: decoder.values })
    }

    pub fn member(&self, node: Node<'a>, position: usize) -> Option<&Value<'a>> {
        self.values.get(node.first as usize + position)
    }

    /// `None` when the elements were not sent.
    pub fn elements(&self, node: Node<'a>) -> Option<&[Value<'a>]> {
        let length = node.length? as usize;
        if length > 0 {
            node.shape.each.as_ref()?;
        }
        let start = node.first as usize + node.shape.keys.len();
        self.values.get(start..start + length)
    }
}

struct Decoder<'a> {
    bytes: &'a [u8],
    values: Vec<Value<'a>>,
}

impl<'a> Decoder<'a> {
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (taken, rest) = self.bytes.split_first_chunk()?;
        self.bytes = rest;
        Some(*taken)
    }

    fn count(&mut self) -> Option<u32> {
        self.take().map(u32::from_le_bytes)
    }

    fn text(&mut self) -> Option<&'a str> {
        let length = self.count()? as usize;
        let (text, rest) = self.bytes.split_at_checked(length)?;
        self.bytes = rest;
        std::str::from_utf8(text).ok()
    }

    fn value(&mut self, shape: &'a Shape) -> Option<Value<'a>> {
        let [tag] = self.take()?;
        Some(match tag {
            tag::ABSENT => Value::Absent,
            tag::NULL => Value::Null,
            tag::FALSE | tag::TRUE => Value::Bool(tag == tag::TRUE),
            tag::NUMBER => Value::Number(f64::from_le_bytes(self.take()?)),
            tag::DATE => Value::Date(f64::from_le_bytes(self.take()?)),
            tag::TEXT => Value::text(self.text()?),
            tag::ID => Value::Id(self.text()?),
            tag::THROWN => Value::Thrown(self.text()?),
            tag::OBJECT | tag::ARRAY => Value::Node(self.node(shape, tag == tag::ARRAY)?),
            _ => return None,
        })
    }

    fn node(&mut self, shape: &'a Shape, is_array: bool) -> Option<Node<'a>> {
        let identity = self.count()?;
        let length = if is_array { Some(self.count()?) } else { None };
        let first = self.values.len();
        let elements = length.filter(|_| shape.each.is_some()).unwrap_or(0) as usize;
        let members = shape.keys.len() + elements;
        if members > self.bytes.len() {
            return None;
        }
        self.values.resize_with(first + members, || Value::Absent);
        for position in 0..members {
            let inner = shape.keys.get(position).map(|(_, inner)| inner).or(shape.each.as_deref())?;
            *self.values.get_mut(first + position)? = self.value(inner)?;
        }
        Some(Node { shape, identity, first: u32::try_from(first).ok()?, length })
    }
}
