//! Finds out which tables a database has, and creates the rest.
//!
//! The five tables of authjs-authorization are never altered. Whatever they cannot express safely
//! lives beside them, so code that reads only those five never takes a limited grant for a plain one.

mod cascades;
mod inspection;
mod migration;
mod sourced;
mod survey;
mod tables;
mod triggers;
mod watched;

use std::sync::Arc;

pub use inspection::{Inspection, inspect};
pub use migration::migrate;
use sqlx::mysql::MySqlDatabaseError;
pub use survey::exposure;
pub use triggers::CHANNEL;
pub use watched::WATCHED;

use super::layout::{FORMAT, Layout, Stage};
use super::sources;
use super::sql::{Cell, ColumnTypes, Dialect, Failure, Pool, Row, Sql, SqlResult};
use super::transaction::{Access, Transaction};
use crate::error::Error;
use crate::model::sources::Sources;

const PLAIN_TABLES: [&str; 5] = ["Role", "Permission", "RolePermission", "UserRole", "Policy"];
/// Created last, so that its presence means all tables are there. MySQL cannot create them in one transaction.
const MARKER: &str = "GatewrightMigration";

/// The layout, in a transaction of its own. It fails if the tables are missing and `migrate` could not add them.
pub async fn detect_alone(pool: &Pool, sources: &Arc<Sources>, fresh: bool) -> SqlResult<Layout> {
    let session = pool.session(fresh).await?;
    let mut tx = Transaction::begin(pool, Layout::unknown(sources), session, Access::Read).await?;
    let layout = detect(&mut tx).await?;
    let obstacle =
        if layout.stage == Stage::Missing { survey::obstacle(&mut tx, &layout).await? } else { None };
    tx.commit().await?;
    obstacle.map_or(Ok(layout), |obstacle| Err(Error::Store(obstacle).into()))
}

/// Which of our tables this user sees, and their format. It fails on a format of a later release.
pub async fn detect(tx: &mut Transaction<'_>) -> SqlResult<Layout> {
    let columns = tx.run(columns_query).await?;
    let types: ColumnTypes = columns
        .into_iter()
        .map(|mut row| (format!("{}.{}", row.text().to_ascii_lowercase(), row.text()), row.text()))
        .collect();
    // MySQL on Windows and macOS may report table names in lower case.
    let types: ColumnTypes = tables::TABLES
        .iter()
        .flat_map(|table| table.columns.iter().map(move |(column, _)| (table.name, column)))
        .filter_map(|(table, column)| {
            Some((
                format!("{table}.{column}"),
                types.get(&format!("{}.{column}", table.to_ascii_lowercase()))?.clone(),
            ))
        })
        .collect();
    let mut layout = Layout { types, sources: tx.layout.sources.clone(), ..Layout::default() };
    layout.types.extend(sources::survey::column_types(tx).await?);
    if layout.has_table(MARKER) {
        layout.format = stored_format(tx).await?;
        layout.stage = if layout.format == 0 { Stage::Extended } else { Stage::Migrated };
    } else if PLAIN_TABLES.iter().all(|table| layout.has_table(table)) {
        require_sight_of_marker(tx).await?;
        layout.stage = Stage::Plain;
    }
    Ok(layout)
}

/// Whether another process has migrated since the transaction's layout was read.
pub async fn has_moved_on(tx: &mut Transaction<'_>) -> SqlResult<bool> {
    Ok(match (tx.layout.stage, tx.layout.format) {
        (_, FORMAT) => false,
        (Stage::Migrated, format) => stored_format(tx).await? != format,
        (stage, _) => detect(tx).await?.stage != stage,
    })
}

async fn stored_format(tx: &mut Transaction<'_>) -> SqlResult<i64> {
    let mut rows = tx.run(|sql| format!("SELECT {} FROM @{MARKER}", sql.text(r#"max("version")"#))).await?;
    let format = rows.first_mut().and_then(Row::integer).unwrap_or(0);
    if format <= FORMAT {
        return Ok(format);
    }
    let why = format!(
        "The database has format {format}, and this release knows formats up to {FORMAT}. Upgrade gatewright."
    );
    Err(Error::Store(why).into())
}

/// MySQL hides the tables that a user has no rights on, and then their denies would be passed over.
async fn require_sight_of_marker(tx: &mut Transaction<'_>) -> SqlResult<()> {
    if tx.dialect() != Dialect::MySql {
        return Ok(());
    }
    match tx.run(|_| format!("SELECT 'x' FROM @{MARKER} LIMIT 0")).await {
        Err(failure) if !failure.is_missing_table() => Err(failure),
        _ => Ok(()),
    }
}

fn quoted_names() -> String {
    tables::TABLES.iter().map(|table| format!("'{}'", table.name)).collect::<Vec<_>>().join(", ")
}

/// The tables that PostgreSQL would find for our names, as a list of OIDs.
fn postgres_tables(sql: &mut Sql) -> String {
    let names = Cell::List(tables::TABLES.iter().map(|table| sql.table(table.name)).collect());
    format!("(SELECT to_regclass(name)::oid FROM unnest({}::text[]) name)", sql.bind(names))
}

/// Table, column and type.
fn columns_query(sql: &mut Sql) -> String {
    match sql.dialect {
        Dialect::Postgres => format!(
            "SELECT c.relname::text, a.attname::text, format_type(a.atttypid, -1) FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid \
             WHERE a.attnum > 0 AND NOT a.attisdropped AND c.oid IN {}",
            postgres_tables(sql)
        ),
        Dialect::MySql => format!(
            "SELECT TABLE_NAME, COLUMN_NAME, CONCAT(COLUMN_TYPE, COALESCE(CONCAT(' COLLATE ', COLLATION_NAME), '')) \
             FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME IN ({})",
            quoted_names()
        ),
        Dialect::Sqlite => format!(
            "SELECT t.name, c.name, lower(c.type) FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.name IN ({})",
            quoted_names()
        ),
    }
}

/// A test for whether the tables beyond the five have appeared.
pub fn marker_exists(sql: &mut Sql) -> String {
    match sql.dialect {
        Dialect::Postgres => format!("to_regclass({}) IS NOT NULL", sql.bind(sql.table(MARKER))),
        Dialect::MySql => format!(
            "EXISTS (SELECT 1 FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = '{MARKER}')"
        ),
        Dialect::Sqlite => format!("EXISTS (SELECT 1 FROM sqlite_master WHERE name = '{MARKER}')"),
    }
}

/// MySQL's own number for an error. Its SQLSTATE is the same for most of them.
fn mysql_error_number(failure: &Failure) -> Option<u16> {
    let Failure::Driver(sqlx::Error::Database(error)) = failure else { return None };
    error.try_downcast_ref::<MySqlDatabaseError>().map(MySqlDatabaseError::number)
}
