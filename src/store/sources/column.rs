//! Compares a column of any type and collation with ids, exactly and through its index.

use crate::store::sql::{Dialect, Sql};

/// PostgreSQL takes far longer for a pattern than for a probe of an index, so the usual ids are told without one.
const NIL_UUID: &str = "00000000-0000-0000-0000-000000000000";
const INTEGER: &str = "-{0,1}[0-9]{1,19}";

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Of one of our tables: text that compares exactly.
    Ours,
    Text,
    Integer,
    Uuid,
    /// It is compared as text alone, without an index.
    Other,
}

/// A column that holds ids. An id is the column's value as text.
#[derive(Clone)]
pub struct Column {
    /// As a template names it.
    pub path: String,
    /// Its entry among the column types.
    key: String,
    kind: Kind,
}

impl Column {
    pub fn ours(path: String) -> Self {
        Self { path, key: String::new(), kind: Kind::Ours }
    }

    pub(super) fn of_app(sql: &Sql, path: String, key: String) -> Self {
        let name = sql.type_of(&key);
        let kind = match (sql.dialect, name.split(['(', ' ']).next().unwrap_or_default()) {
            // A column without affinity holds 7 apart from '7'.
            (Dialect::Sqlite, "" | "any") => Kind::Other,
            (Dialect::Sqlite, _) | (_, "text" | "character" | "bpchar" | "citext" | "char" | "varchar") => {
                Kind::Text
            }
            (_, "smallint" | "integer" | "bigint" | "int" | "mediumint" | "tinyint") => Kind::Integer,
            (_, "uuid") => Kind::Uuid,
            _ => Kind::Other,
        };
        Self { path, key, kind }
    }

    /// The id, in a form that compares exactly with those of our own tables.
    pub fn exact(&self, sql: &Sql) -> String {
        if self.kind == Kind::Ours { self.path.clone() } else { sql.as_id(&self.path) }
    }

    /// Whether it holds an id at all.
    pub fn is_present(&self, sql: &Sql) -> String {
        format!("{} <> ''", self.exact(sql))
    }

    /// Whether it holds one of `ids`, or a value that its collation takes for one.
    pub fn among(&self, sql: &mut Sql, ids: &[&str]) -> String {
        match self.kind {
            Kind::Other => sql.among(&self.exact(sql), "", ids),
            _ => sql.among(&self.path, &self.key, ids),
        }
    }

    /// Whether it holds exactly `id`, which is an expression of text. An id that the type cannot hold is no error.
    pub fn is(&self, sql: &Sql, id: &str) -> String {
        let exactly = format!("{} = {id}", self.exact(sql));
        let sought = match (sql.dialect, self.kind) {
            (_, Kind::Ours | Kind::Other) => return exactly,
            (Dialect::Postgres, Kind::Uuid) => {
                format!(
                    "CASE WHEN translate({id}, '123456789abcdef', '000000000000000') = '{NIL_UUID}' THEN CAST({id} AS uuid) END"
                )
            }
            (Dialect::Postgres, Kind::Integer) => format!(
                "CASE WHEN octet_length({id}) BETWEEN 1 AND 18 AND ltrim({id}, '0123456789') = '' THEN CAST({id} AS bigint) \
                 WHEN {id} SIMILAR TO '{INTEGER}' THEN CASE WHEN abs(CAST({id} AS numeric)) <= {} THEN CAST({id} AS bigint) END END",
                i64::MAX
            ),
            (Dialect::Postgres, Kind::Text) => format!("CAST({id} AS {})", sql.type_of(&self.key)),
            (Dialect::MySql, Kind::Integer) => format!("CAST({id} AS DECIMAL(20))"),
            (Dialect::MySql, _) => match sql.type_of(&self.key).split_once(" COLLATE ") {
                Some((_, collation)) => {
                    let characters = collation.split('_').next().unwrap_or_default();
                    format!("CONVERT({id} USING {characters}) COLLATE {collation}")
                }
                None => id.into(),
            },
            (Dialect::Sqlite, _) => id.into(),
        };
        format!("{} = {sought} AND {exactly}", self.path)
    }
}

impl Sql<'_> {
    /// Any expression as text that compares exactly with the ids of our own tables.
    pub fn as_id(&self, expression: &str) -> String {
        match self.dialect {
            Dialect::Postgres => format!(r#"(CAST({expression} AS text) COLLATE "default")"#),
            Dialect::Sqlite => format!("(CAST({expression} AS TEXT) COLLATE BINARY)"),
            Dialect::MySql => {
                let ours = self.type_of("GatewrightAssignment.organizationId").split_once(" COLLATE ");
                let collation = ours.map_or("utf8mb4_bin", |(_, collation)| collation);
                format!("(CONVERT({expression} USING utf8mb4) COLLATE {collation})")
            }
        }
    }
}
