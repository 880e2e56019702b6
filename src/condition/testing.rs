//! What js/core/checks/facts.ts does, for tests whose requests are JSON.

use serde_json::{Value as Json, json};

use super::facts::SLOT;
use super::{Shape, access};
use crate::wire::tag;

/// The bytes of `request`.
///
/// `{ "$decimal": "1.5" }`, `{ "$date": 0 }`, `{ "$id": "7" }`, `{ "$opaque": "a promise" }` and
/// `{ "$twice": [named, other] }` stand for the values that JSON lacks. A `$twice` of one value is absent where named.
pub fn encode(request: &Json, shape: &Shape) -> Vec<u8> {
    let mut out = vec![0; SLOT];
    write(Some(request), shape, 0, &mut out);
    out
}

fn write(value: Option<&Json>, shape: &Shape, at: usize, out: &mut Vec<u8>) {
    let start = out.len() as u32;
    let float = |tag, number: &Json| {
        let bits = number.as_f64().unwrap().to_bits();
        [tag, 0, bits as u32, (bits >> 32) as u32]
    };
    let mut text = |tag, text: &Json| {
        let text = text.as_str().unwrap();
        out.extend(text.as_bytes());
        [tag, start, text.len() as u32, 0]
    };
    let special = value.and_then(Json::as_object).and_then(|members| members.iter().next());
    let length = json!(value.and_then(Json::as_array).map(Vec::len));
    let mut inner: Vec<(Option<&Json>, &Shape)> = Vec::new();
    let words = match (value, special.map(|(key, value)| (key.as_str(), value))) {
        (_, Some(("$decimal", digits))) => text(tag::DECIMAL, digits),
        (_, Some(("$id", id))) => text(tag::ID, id),
        (_, Some(("$opaque", what))) => text(tag::OPAQUE, what),
        (_, Some(("$date", millis))) => float(tag::DATE, millis),
        (_, Some(("$twice", Json::Array(both)))) => {
            inner = vec![(both.iter().rev().nth(1), shape), (both.last(), shape)];
            [tag::TWICE, start, 0, 0]
        }
        (None, _) => [tag::ABSENT; 4],
        (Some(Json::Null), _) => [tag::NULL; 4],
        (Some(Json::Bool(flag)), _) => [if *flag { tag::TRUE } else { tag::FALSE }; 4],
        (Some(number @ Json::Number(_)), _) => float(tag::NUMBER, number),
        (Some(words @ Json::String(_)), _) => text(tag::TEXT, words),
        (Some(Json::Object(members)), _) => {
            inner.extend(shape.keys.iter().map(|(key, shape)| (members.get(&**key), shape)));
            [tag::OBJECT, start, at as u32, 0]
        }
        (Some(Json::Array(items)), _) => {
            let member =
                |key| if key == "length" { Some(&length) } else { items.get(access::array_index(key)?) };
            inner.extend(shape.keys.iter().map(|(key, shape)| (member(key), shape)));
            inner.extend(shape.each.iter().flat_map(|each| items.iter().map(|item| (Some(item), &**each))));
            [tag::ARRAY, start, at as u32, items.len() as u32]
        }
    };
    out.splice(at..at + SLOT, words.into_iter().flat_map(u32::to_le_bytes));
    out.resize(out.len() + SLOT * inner.len(), 0);
    for (index, (value, shape)) in inner.into_iter().enumerate() {
        write(value, shape, start as usize + SLOT * index, out);
    }
}
