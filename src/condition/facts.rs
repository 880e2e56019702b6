//! Decodes the values that js/core/checks/facts.ts wrote for a [`Shape`].
//!
//! A value is a tag byte and its payload, little-endian. An object is followed by the values of
//! its shape's keys; an array by those and, if the shape reads them, its elements.
//!
//! Most checks read only a few primitives, and send them flat: a two-byte offset for each of the shape's
//! leaves, then their values. A rule that asks flat facts for anything else stops, and gets the tree.

use super::path::Path;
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
    /// Empty unless the facts are flat.
    leaves: &'a [u64],
    flat: &'a [u8],
}

impl<'a> Facts<'a> {
    /// No facts at all: a rule that reads anything stops. That is how a constant answer is found.
    pub fn none() -> Self {
        Self::flat(&[], &[])
    }

    /// `leaves` are those of the shape that `bytes` was written for.
    #[inline]
    pub fn flat(bytes: &'a [u8], leaves: &'a [u64]) -> Self {
        let root = Value::Node(Node { shape: &NOTHING, identity: 0, first: 0, length: None });
        Self { shape: &NOTHING, root, values: Vec::new(), leaves, flat: bytes }
    }

    /// The value at `path`, if the facts are flat and hold it. Their root is then the only node.
    #[inline(always)]
    pub fn leaf(&self, scope: &Value<'a>, path: &Path) -> Option<Value<'a>> {
        let position = self
            .leaves
            .iter()
            .position(|leaf| *leaf == path.digest)
            .filter(|_| matches!(scope, Value::Node(_)))?;
        let offset = u16::from_le_bytes(*self.flat.get(2 * position..)?.first_chunk()?);
        let mut cursor = Cursor(self.flat.get(offset.into()..)?);
        let [tag] = cursor.take()?;
        cursor.primitive(tag)
    }

    pub fn decode(bytes: &'a [u8], shape: &'a Shape) -> Result<Self> {
        let mut decoder = Decoder { cursor: Cursor(bytes), values: Vec::with_capacity(16) };
        let root = decoder.value(shape).ok_or_else(|| Error::Internal("malformed facts".into()))?;
        Ok(Self { shape, root, values: decoder.values, leaves: &[], flat: &[] })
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

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    #[inline(always)]
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (taken, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*taken)
    }

    #[inline(always)]
    fn count(&mut self) -> Option<u32> {
        self.take().map(u32::from_le_bytes)
    }

    #[inline(always)]
    fn text(&mut self) -> Option<&'a str> {
        let length = self.count()? as usize;
        let (text, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        std::str::from_utf8(text).ok()
    }

    #[inline(always)]
    fn primitive(&mut self, tag: u8) -> Option<Value<'a>> {
        Some(match tag {
            tag::ABSENT => Value::Absent,
            tag::NULL => Value::Null,
            tag::FALSE | tag::TRUE => Value::Bool(tag == tag::TRUE),
            tag::NUMBER => Value::Number(f64::from_le_bytes(self.take()?)),
            tag::DATE => Value::Date(f64::from_le_bytes(self.take()?)),
            tag::TEXT => Value::text(self.text()?),
            tag::ID => Value::Id(self.text()?),
            _ => return None,
        })
    }
}

struct Decoder<'a> {
    cursor: Cursor<'a>,
    values: Vec<Value<'a>>,
}

impl<'a> Decoder<'a> {
    #[inline(always)]
    fn value(&mut self, shape: &'a Shape) -> Option<Value<'a>> {
        match self.cursor.take()? {
            [tag @ (tag::OBJECT | tag::ARRAY)] => self.node(shape, tag == tag::ARRAY).map(Value::Node),
            [tag::THROWN] => self.cursor.text().map(Value::Thrown),
            [tag] => self.cursor.primitive(tag),
        }
    }

    fn node(&mut self, shape: &'a Shape, is_array: bool) -> Option<Node<'a>> {
        let identity = self.cursor.count()?;
        let length = if is_array { Some(self.cursor.count()?) } else { None };
        let first = self.values.len();
        let elements = length.filter(|_| shape.each.is_some()).unwrap_or(0) as usize;
        let members = shape.keys.len() + elements;
        if members > self.cursor.0.len() {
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
