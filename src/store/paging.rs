//! Pages of a long list.

use serde::Serialize;

use crate::error::Error;
use crate::model::Input;

pub struct Paging {
    pub limit: usize,
    pub cursor: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Page<T> {
    items: Vec<T>,
    next_cursor: Option<String>,
}

impl Paging {
    pub fn read(input: &Input) -> Self {
        let limit = input.get("limit").given().map_or(100, |limit| limit.integer(1..=10_000));
        Self {
            limit: limit as usize,
            cursor: input.get("cursor").given().map(|cursor| cursor.text(usize::MAX)),
        }
    }

    /// `items` was read with one more than the limit, to learn whether another page follows.
    pub fn page<T>(&self, mut items: Vec<T>, cursor_of: impl Fn(&T) -> String) -> Page<T> {
        let has_more = items.len() > self.limit;
        items.truncate(self.limit);
        Page { next_cursor: items.last().filter(|_| has_more).map(cursor_of), items }
    }

    /// The cursor of a list of ids, after this one.
    pub fn cursor_after(id: &str) -> String {
        serde_json::json!([id]).to_string()
    }

    /// The id in such a cursor. Before the first page it is empty.
    pub fn last_id(&self) -> Result<String, Error> {
        let Some(cursor) = &self.cursor else { return Ok(String::new()) };
        let read = serde_json::from_str::<[String; 1]>(cursor).ok();
        read.map(|[id]| id).filter(|id| !id.contains('\0')).ok_or_else(Self::bad_cursor)
    }

    pub fn bad_cursor() -> Error {
        Error::invalid("cursor: must be the nextCursor of an earlier page")
    }
}
