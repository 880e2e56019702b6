//! Finds out which tables a database has, and creates the rest.
//!
//! The five tables of authjs-authorization are never altered. Whatever they cannot express safely
//! lives beside them, so code that reads only those five never takes a limited grant for a plain one.

mod cascades;
mod tables;
mod triggers;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

pub use triggers::{CHANNEL, WATCHED};

use super::layout::{Layout, Stage};
use super::sql::{Cell, ColumnTypes, Dialect, Pool, Row, Sql, SqlResult};
use super::transaction::{Access, Transaction};
use crate::error::Error;
use crate::model::time;

/// The format that this release reads and writes.
const VERSION: i64 = 1;
const PLAIN_TABLES: [&str; 5] = ["Role", "Permission", "RolePermission", "UserRole", "Policy"];
/// Created last, so that its presence means all tables are there. MySQL cannot create them in one transaction.
const MARKER: &str = "GatewrightMigration";

pub async fn detect_alone(pool: &Pool, fresh: bool) -> SqlResult<Layout> {
    let session = pool.session(fresh).await?;
    let mut tx = Transaction::begin(pool, Arc::default(), session, Access::Read).await?;
    let layout = detect(&mut tx).await?;
    tx.commit().await?;
    Ok(layout)
}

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
    let has = |table: &str| types.keys().any(|column| column.split('.').next() == Some(table));
    let stage = if has(MARKER) {
        let mut rows =
            tx.run(|sql| format!("SELECT {} FROM @{MARKER}", sql.text(r#"max("version")"#))).await?;
        match rows.first_mut().and_then(Row::integer) {
            None => Stage::Extended,
            Some(version) if version <= VERSION => Stage::Migrated,
            Some(version) => {
                let why = format!(
                    "The database has format {version}, and this release knows formats up to {VERSION}. Upgrade gatewright."
                );
                return Err(Error::Store(why).into());
            }
        }
    } else if PLAIN_TABLES.iter().all(|table| has(table)) {
        require_sight_of_marker(tx).await?;
        Stage::Plain
    } else {
        Stage::Missing
    };
    Ok(Layout { stage, types })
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

/// Every statement may run again, so a migration that was cut short is finished by the next.
/// Gives the statements; with `dry_run` it gives all of them and runs none.
pub async fn migrate(pool: &Pool, dry_run: bool, fresh: bool) -> SqlResult<Vec<String>> {
    if dry_run && pool.address.dialect() == Dialect::Sqlite {
        // Connecting would create the file.
        return Ok(statements(pool, &Layout::default(), &Server::default()));
    }
    // Creating triggers waits for the app's open transactions, and this for other migrations.
    const PATIENCE: Duration = Duration::from_secs(30);
    let mut session = pool.session(fresh).await?;
    if pool.address.dialect() == Dialect::Sqlite && !pool.address.in_memory {
        // Only in a file that holds nothing else. It is a convenience, so losing a race for it is no failure.
        let layout = Layout::default();
        if session.fetch(&layout.sql(pool).finish("SELECT 1 FROM sqlite_master LIMIT 1")).await?.is_empty() {
            let _ = session.script("PRAGMA journal_mode = WAL").await;
        }
    }
    session.timeout = session.timeout.max(PATIENCE);
    let access = if dry_run { Access::Read } else { Access::Edit };
    let mut tx = Transaction::begin(pool, Arc::default(), session, access).await?;
    let layout = detect(&mut tx).await?;
    let server = Server::inspect(&mut tx).await?;
    let is_done = !dry_run
        && layout.stage == Stage::Migrated
        && (pool.address.in_memory || triggers::are_complete(&mut tx, &server).await?);
    let statements = if is_done { Vec::new() } else { statements(pool, &layout, &server) };
    for statement in statements.iter().filter(|_| !dry_run) {
        tx.session.script(statement).await?;
    }
    tx.commit().await?;
    Ok(statements)
}

/// What the statements depend on besides our own tables.
#[derive(Default)]
pub struct Server {
    is_mariadb: bool,
    lacks_schema: bool,
    cascade_origins: BTreeSet<cascades::Origin>,
}

impl Server {
    async fn inspect(tx: &mut Transaction<'_>) -> SqlResult<Self> {
        let mut server = Self::default();
        if let Some(schema) = tx.schema() {
            // CREATE SCHEMA IF NOT EXISTS needs a privilege even when the schema exists.
            server.lacks_schema = tx
                .run(|sql| format!("SELECT 'x' FROM pg_namespace WHERE nspname = {}", sql.bind(schema)))
                .await?
                .is_empty();
        }
        if tx.dialect() == Dialect::MySql {
            let version = tx.run(|_| "SELECT VERSION()".into()).await?;
            server.is_mariadb =
                version.first().and_then(Row::peek).is_some_and(|version| version.contains("MariaDB"));
            server.cascade_origins = cascades::origins(tx).await?;
        }
        Ok(server)
    }
}

fn statements(pool: &Pool, layout: &Layout, server: &Server) -> Vec<String> {
    let sql = layout.sql(pool);
    let schema = pool.address.schema.as_deref().filter(|_| server.lacks_schema);
    let schema = schema.map(|name| format!("CREATE SCHEMA IF NOT EXISTS \"{}\"", name.replace('"', "\"\"")));
    let mut templates: Vec<String> =
        tables::TABLES.iter().flat_map(|table| table.create(sql.dialect, layout, server)).collect();
    if !pool.address.in_memory {
        templates.extend(triggers::create(sql.dialect));
    }
    let applied_at =
        if sql.dialect == Dialect::Sqlite { time::now().to_string() } else { "CURRENT_TIMESTAMP".into() };
    let done = format!(
        r#"INSERT INTO @{MARKER} ("version", "appliedAt") SELECT {VERSION}, {applied_at} FROM (SELECT 1) one WHERE NOT EXISTS (SELECT 1 FROM @{MARKER} WHERE "version" = {VERSION})"#
    );
    let logged = (!pool.address.in_memory).then(|| triggers::log_everything(sql.dialect));
    let finish = |template: &String| layout.sql(pool).finish(template).text;
    schema
        .into_iter()
        .chain(templates.iter().map(finish))
        .chain(server.cascade_origins.iter().flat_map(cascades::Origin::triggers))
        .chain(logged.iter().chain([&done]).map(finish))
        .collect()
}

/// Whether all the triggers that feed the change log are in place.
pub async fn has_triggers(tx: &mut Transaction<'_>) -> SqlResult<bool> {
    let server = Server::inspect(tx).await?;
    triggers::are_complete(tx, &server).await
}
