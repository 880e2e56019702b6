//! Builds a statement once for all three dialects.
//!
//! A template writes `@Table`, `"column"` and the markers that [`Sql::bind`] returns. It never holds users' text.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::model::time;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Postgres,
    MySql,
    Sqlite,
}

/// The database's own name for the type of `Table.column`.
pub type ColumnTypes = HashMap<String, String>;

pub struct Statement {
    pub text: String,
    pub params: Vec<Option<String>>,
}

/// A value to store.
#[derive(Clone)]
pub enum Cell {
    Null,
    Text(String),
    Time(i64),
    List(Vec<String>),
}

impl Cell {
    /// The bytes of its text.
    pub fn size(&self) -> usize {
        match self {
            Self::Null | Self::Time(_) => 0,
            Self::Text(text) => text.len(),
            Self::List(texts) => texts.iter().map(String::len).sum(),
        }
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<&String> for Cell {
    fn from(text: &String) -> Self {
        Self::Text(text.clone())
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<i64> for Cell {
    fn from(number: i64) -> Self {
        Self::Text(number.to_string())
    }
}

impl From<bool> for Cell {
    fn from(flag: bool) -> Self {
        i64::from(flag).into()
    }
}

/// Encloses a name of the app, in hexadecimal.
const NAME_MARK: char = '\u{1}';

#[derive(Clone)]
pub struct Sql<'a> {
    pub dialect: Dialect,
    schema: Option<&'a str>,
    types: &'a ColumnTypes,
    params: Vec<Option<String>>,
}

impl<'a> Sql<'a> {
    /// What a template writes for the column that the app supplies.
    pub const COLUMN: &'static str = "$0";

    pub fn new(dialect: Dialect, schema: Option<&'a str>, types: &'a ColumnTypes) -> Self {
        Self { dialect, schema, types, params: Vec::new() }
    }

    /// What a template writes for a table or column of the app, whose name may be any text.
    pub fn name(name: &str) -> String {
        let digits: String = name.bytes().map(|byte| format!("{byte:02x}")).collect();
        format!("{NAME_MARK}{digits}{NAME_MARK}")
    }

    /// The name of a type or a relation. As a constant, it lets the planner use its statistics.
    pub fn word(&mut self, name: &str) -> String {
        let is_plain = name.chars().all(|it| it.is_ascii_alphanumeric() || "_-./*".contains(it));
        if is_plain { format!("'{name}'") } else { self.bind(name) }
    }

    /// The database's own name for the type of `column`. Empty if it is unknown.
    pub fn type_of(&self, column: &str) -> &'a str {
        self.types.get(column).map_or("", String::as_str)
    }

    pub fn bind(&mut self, cell: impl Into<Cell>) -> String {
        self.params.push(match (cell.into(), self.dialect) {
            (Cell::Null, _) => None,
            (Cell::Text(text), _) => Some(text),
            (Cell::Time(millis), Dialect::Sqlite) => Some(millis.to_string()),
            (Cell::Time(millis), Dialect::MySql) => Some(time::to_sql(millis)),
            (Cell::Time(millis), Dialect::Postgres) => Some(time::to_sql(millis) + "+00"),
            (Cell::List(items), Dialect::Postgres) => {
                let quoted: Vec<_> = items
                    .iter()
                    .map(|item| format!("\"{}\"", item.replace('\\', "\\\\").replace('"', "\\\"")))
                    .collect();
                Some(format!("{{{}}}", quoted.join(",")))
            }
            (Cell::List(items), _) => Some(Value::from(items).to_string()),
        });
        format!("${}", self.params.len())
    }

    /// A parameter of the type of `column`, which is `Table.column`.
    pub fn bind_as(&mut self, column: &str, cell: impl Into<Cell>) -> String {
        let marker = self.bind(cell);
        self.cast_as(column, &marker)
    }

    pub fn cast_as(&self, column: &str, expression: &str) -> String {
        match (self.dialect, self.types.get(column)) {
            (Dialect::Postgres, Some(name)) => format!("{expression}::{name}"),
            _ => expression.into(),
        }
    }

    pub fn bind_integer(&mut self, number: i64) -> String {
        let name = if self.dialect == Dialect::MySql { "SIGNED" } else { "BIGINT" };
        format!("CAST({} AS {name})", self.bind(number))
    }

    /// Whether `column` can hold exactly this id. A `uuid` or integer column would refuse or alter others.
    pub fn fits(&self, column: &str, id: &str) -> bool {
        let name = self.types.get(column).map_or("", String::as_str);
        let is_integer_within = |bits: u32| {
            id.parse::<i128>().is_ok_and(|n| n.to_string() == id && (-(1 << bits)..1 << bits).contains(&n))
        };
        match (self.dialect, name.split(['(', ' ']).next().unwrap_or_default()) {
            (_, "uuid") => uuid::Uuid::try_parse(id).is_ok_and(|parsed| parsed.to_string() == id),
            (Dialect::MySql, "int" | "bigint" | "smallint" | "mediumint") => is_integer_within(64),
            (_, "smallint") => is_integer_within(15),
            (Dialect::Postgres, "integer") => is_integer_within(31),
            (_, "bigint" | "integer") => is_integer_within(63),
            _ => true,
        }
    }

    /// `expression` is one of `ids`, by the comparison of `column`, which may ignore case.
    pub fn among<S: AsRef<str>>(&mut self, expression: &str, column: &str, ids: &[S]) -> String {
        let ids: Vec<&str> = ids.iter().map(S::as_ref).filter(|id| self.fits(column, id)).collect();
        match (ids.as_slice(), self.dialect) {
            ([], _) => "1 = 0".into(),
            ([id], _) => format!("{expression} = {}", self.bind_as(column, *id)),
            (_, Dialect::Postgres) => {
                let list = self.bind(Cell::List(ids.iter().map(|id| (*id).to_owned()).collect()));
                let array = format!("{}[]", self.types.get(column).map_or("text", String::as_str));
                // The subquery hides the list's length. Without statistics, the planner takes each id for a
                // two-hundredth of the table, and reads all of it for a few dozen.
                format!("{expression} = ANY((SELECT {list}::{array})::{array})")
            }
            _ => {
                // Padding keeps the number of distinct prepared statements small.
                let padded = ids.iter().cycle().take(ids.len().next_power_of_two());
                format!(
                    "{expression} IN ({})",
                    padded.map(|id| self.bind(*id)).collect::<Vec<_>>().join(", ")
                )
            }
        }
    }

    pub fn text(&self, expression: &str) -> String {
        format!("CAST({expression} AS {})", if self.dialect == Dialect::MySql { "CHAR" } else { "TEXT" })
    }

    /// A select list. Each column has a name of its own, since the app's drivers give a row as an object.
    pub fn texts<S: AsRef<str>>(&self, expressions: impl IntoIterator<Item = S>) -> String {
        let named = expressions
            .into_iter()
            .enumerate()
            .map(|(at, it)| format!("{} AS c{at}", self.text(it.as_ref())));
        named.collect::<Vec<_>>().join(", ")
    }

    /// Text that compares and sorts without regard to MySQL's collations.
    pub fn exact(&self, expression: &str) -> String {
        let text = self.text(expression);
        if self.dialect == Dialect::MySql { format!("CAST({text} AS BINARY)") } else { text }
    }

    pub fn flag(&self, expression: &str) -> String {
        format!("CASE WHEN {expression} THEN 1 ELSE 0 END")
    }

    /// Epoch milliseconds. In SQLite, Prisma and people also write times as text.
    pub fn millis(&self, column: &str) -> String {
        match self.dialect {
            Dialect::Postgres => format!("EXTRACT(EPOCH FROM {column}) * 1000"),
            Dialect::MySql => format!(
                "CASE WHEN {column} IS NOT NULL THEN COALESCE(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', {column}) DIV 1000, -1) END"
            ),
            Dialect::Sqlite => {
                format!(
                    "CASE typeof({column}) WHEN 'text' THEN COALESCE(unixepoch({column}, 'subsec') * 1000, -1) ELSE {column} END"
                )
            }
        }
    }

    /// A list column as JSON.
    pub fn list(&self, column: &str) -> String {
        if self.dialect == Dialect::Postgres { format!("to_json({column})") } else { column.into() }
    }

    pub fn table(&self, name: &str) -> String {
        match self.schema {
            Some(schema) => format!("\"{}\".\"{name}\"", schema.replace('"', "\"\"")),
            None => format!("\"{name}\""),
        }
    }

    pub fn finish(self, template: &str) -> Statement {
        let mut positional = Vec::new();
        let text = self.expand(template, |text, number| match self.dialect {
            Dialect::Postgres => *text += &format!("${number}"),
            // Numbered markers make SQLite search its list for each one, which is quadratic.
            Dialect::MySql | Dialect::Sqlite => {
                positional.push(self.param(number));
                text.push('?');
            }
        });
        Statement { text, params: if self.dialect == Dialect::Postgres { self.params } else { positional } }
    }

    /// Like [`Self::finish`], for a condition that the app will place: texts, `{ value }` for each parameter, and
    /// null for [`Self::COLUMN`].
    pub fn pieces(&self, template: &str) -> Vec<Value> {
        let mut pieces = Vec::new();
        let rest = self.expand(template, |text, number| {
            let next = self.param(number).map_or(Value::Null, |value| json!({ "value": value }));
            pieces.extend([std::mem::take(text).into(), next]);
        });
        pieces.into_iter().chain([rest.into()]).collect()
    }

    fn param(&self, number: usize) -> Option<String> {
        self.params.get(number.wrapping_sub(1)).cloned().flatten()
    }

    /// Writes out the names. `place` is given the text so far at each parameter, and its number.
    fn expand(&self, template: &str, mut place: impl FnMut(&mut String, usize)) -> String {
        // Backticks also keep SQLite from reading a missing column's name as a string.
        let quote = if self.dialect == Dialect::Postgres { "\"" } else { "`" };
        let mut text = String::with_capacity(template.len() * 2);
        let mut characters = template.chars().peekable();
        while let Some(character) = characters.next() {
            let mut word = |is_part: fn(&char) -> bool| {
                std::iter::from_fn(|| characters.next_if(is_part)).collect::<String>()
            };
            match character {
                '@' => text += &self.table(&word(char::is_ascii_alphabetic)).replace('"', quote),
                '"' => text += quote,
                '$' => match word(char::is_ascii_digit).parse() {
                    Ok(number) => place(&mut text, number),
                    Err(_) => text.push('$'),
                },
                NAME_MARK => {
                    let digits = word(char::is_ascii_hexdigit);
                    characters.next();
                    let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
                    let bytes: Vec<u8> = (0..digits.len()).step_by(2).filter_map(byte).collect();
                    let name = String::from_utf8_lossy(&bytes).replace(quote, &quote.repeat(2));
                    text += &format!("{quote}{name}{quote}");
                }
                _ => text.push(character),
            }
        }
        text
    }
}
