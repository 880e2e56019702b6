//! Looks at the sources' tables: the types of their columns, and whether every change to them can be seen.

use crate::error::Error;
use crate::model::text::{quoted, suggestion};
use crate::store::sql::{ColumnTypes, Dialect, Sql, SqlResult};
use crate::store::transaction::Transaction;

/// Where the type of a source's column stands among the column types. No name holds a NUL.
pub(super) fn type_key(table: &str, column: &str) -> String {
    format!("\0{table}\0{column}")
}

/// The types of the columns that are read. It fails on a source that cannot be read in full, or followed.
pub async fn column_types(tx: &mut Transaction<'_>) -> SqlResult<ColumnTypes> {
    let (sources, mut types) = (tx.layout.sources.clone(), ColumnTypes::new());
    for (table, wanted) in sources.tables() {
        let refuse = |why: String| Error::Store(format!("sources: The table {} {why}", quoted(table)));
        let mut found = ColumnTypes::new();
        for mut row in tx.run(|sql| columns_query(sql, table)).await? {
            found.insert(row.text(), row.text());
            if let Some(why) = row.optional() {
                return Err(refuse(why).into());
            }
        }
        if found.is_empty() {
            return Err(
                refuse("does not exist, or this user may not read it. Create it first.".into()).into()
            );
        }
        for (position, column) in wanted.into_iter().enumerate() {
            let name = found.get(column).ok_or_else(|| {
                refuse(format!("has no column {}. {}", quoted(column), suggestion(column, found.keys())))
            })?;
            let is_binary = ["binary", "varbinary", "bytea", "blob"].iter().any(|it| name.starts_with(it));
            if is_binary && position < 2 {
                return Err(refuse(format!("holds bytes in {}, and an id is text.", quoted(column))).into());
            }
            types.insert(type_key(table, column), name.clone());
        }
    }
    Ok(types)
}

/// The table as PostgreSQL finds it on the search path, or NULL.
pub fn postgres_table(sql: &mut Sql, table: &str) -> String {
    format!("to_regclass(quote_ident({}))::oid", sql.bind(table))
}

/// Each column and its type, and what keeps the table from being a source.
fn columns_query(sql: &mut Sql, table: &str) -> String {
    const NO_TABLE: &str = "'is no plain table, so its changes cannot be followed.'";
    match sql.dialect {
        Dialect::Postgres => format!(
            "SELECT a.attname::text, format_type(a.atttypid, -1), CASE \
             WHEN c.relkind = 'p' OR EXISTS (SELECT FROM pg_inherits WHERE c.oid IN (inhrelid, inhparent)) \
               THEN 'is partitioned or inherited, so a write could bypass its triggers.' \
             WHEN c.relkind <> 'r' THEN {NO_TABLE} \
             WHEN row_security_active(c.oid) THEN 'hides rows from this user by row-level security. Connect as a user who bypasses it.' END \
             FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid WHERE a.attnum > 0 AND NOT a.attisdropped AND c.oid = {}",
            postgres_table(sql, table)
        ),
        Dialect::MySql => {
            let here = format!("TABLE_SCHEMA = DATABASE() AND TABLE_NAME = {}", sql.bind(table));
            format!(
                "SELECT COLUMN_NAME, CONCAT(COLUMN_TYPE, COALESCE(CONCAT(' COLLATE ', COLLATION_NAME), '')), \
                 (SELECT {NO_TABLE} FROM information_schema.TABLES WHERE {here} AND TABLE_TYPE = 'VIEW') \
                 FROM information_schema.COLUMNS WHERE {here}"
            )
        }
        Dialect::Sqlite => format!(
            "SELECT c.name, lower(c.type), CASE WHEN t.rootpage = 0 THEN {NO_TABLE} END \
             FROM sqlite_master t, pragma_table_xinfo(t.name) c WHERE t.type IN ('table', 'view') AND t.name = {}",
            sql.bind(table)
        ),
    }
}
