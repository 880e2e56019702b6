//! Brings a database to the current format. It looks first, and every statement may run again.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::tables::TABLES;
use super::triggers::{self, Trigger};
use super::{MARKER, cascades, detect, inspection, mysql_error_number, postgres_tables, sourced, survey};
use crate::error::Error;
use crate::model::sources::Sources;
use crate::model::time;
use crate::store::layout::{FORMAT, Layout, Stage};
use crate::store::sql::{Dialect, Failure, Pool, Row, Session, SqlResult};
use crate::store::transaction::{Access, Transaction};

/// What the statements depend on besides the layout.
#[derive(Default)]
struct Server {
    is_mariadb: bool,
    lacks_schema: bool,
    is_sequence_behind: bool,
    indexes: HashSet<String>,
    /// Left empty in a dry run, which so lists them all.
    working_triggers: BTreeMap<String, String>,
    /// For cascades and sources, which differ from app to app.
    app_triggers: Vec<Trigger>,
}

/// Gives the statements that ran, or in a dry run all of them. An error that is not worth another says what was left.
pub async fn migrate(
    pool: &Pool,
    sources: &Arc<Sources>,
    dry_run: bool,
    fresh: bool,
) -> SqlResult<Vec<String>> {
    // Creating triggers waits for the app's open transactions, and this for other migrations.
    const PATIENCE: Duration = Duration::from_secs(30);
    if dry_run && pool.address.dialect() == Dialect::Sqlite && sources.is_empty() {
        // Connecting would create the file.
        return Ok(plan(pool, &Layout::default(), &Server::default(), true));
    }
    let mut session = pool.session(fresh).await?;
    prefer_wal(pool, &mut session).await?;
    session.timeout = session.timeout.max(PATIENCE);
    let access = if dry_run { Access::Read } else { Access::Edit };
    let mut tx = Transaction::begin(pool, Layout::unknown(sources), session, access).await?;
    let layout = detect(&mut tx).await?;
    if let Some(obstacle) = survey::obstacle(&mut tx, &layout).await? {
        tx.roll_back().await;
        return Err(Error::Store(format!("{obstacle} Nothing was changed.")).into());
    }
    let server = Server::look(&mut tx, &layout, dry_run).await?;
    let statements = plan(pool, &layout, &server, dry_run);
    if !dry_run && !statements.is_empty() {
        run(pool, &mut tx, &statements).await?;
    }
    tx.commit().await?;
    Ok(statements)
}

/// Only in a file that holds nothing else. It is a convenience, so losing a race for it is no failure.
async fn prefer_wal(pool: &Pool, session: &mut Session) -> SqlResult<()> {
    if pool.address.dialect() == Dialect::Sqlite && !pool.address.in_memory {
        let anything = Layout::default().sql(pool).finish("SELECT 1 FROM sqlite_master LIMIT 1");
        if session.fetch(&anything).await?.is_empty() {
            let _ = session.script("PRAGMA journal_mode = WAL").await;
        }
    }
    Ok(())
}

async fn run(pool: &Pool, tx: &mut Transaction<'_>, statements: &[String]) -> SqlResult<()> {
    let stopped = |failure, done| stopped(pool, failure, done, statements.len());
    if tx.dialect() == Dialect::MySql {
        // A statement that we give up on must not go on waiting for its table, with every reader queued behind it.
        let seconds = tx.session.timeout.as_secs();
        tx.session.script(&format!("SET SESSION lock_wait_timeout = {seconds}")).await?;
        // There is no such trigger. MariaDB checks the binary log's rule first, before anything is changed.
        let probe = tx.session.script("DROP TRIGGER IF EXISTS `gatewright_probe`").await;
        probe.map_err(|failure| stopped(failure, 0))?;
    }
    for (done, statement) in statements.iter().enumerate() {
        tx.session.script(statement).await.map_err(|failure| stopped(failure, done))?;
    }
    Ok(())
}

/// Adds the state left to the cause. MySQL commits each statement by itself, and the others all or none.
fn stopped(pool: &Pool, failure: Failure, done: usize, total: usize) -> Failure {
    const BINARY_LOG_NEEDS_SUPER: u16 = 1419;
    if failure.is_deadlock() {
        return failure;
    }
    let cause = if mysql_error_number(&failure) == Some(BINARY_LOG_NEEDS_SUPER) {
        "Binary logging is on, so this user may not create triggers. Set log_bin_trust_function_creators = 1 on \
         the server, or migrate as a user with SUPER."
            .into()
    } else {
        pool.report(failure).to_string()
    };
    let left = if done == 0 || pool.address.dialect() != Dialect::MySql {
        "Nothing was changed.".into()
    } else {
        format!(
            "The first {done} of {total} statements stay in effect, and no rule was changed. \
             The change feed may be off or lost until migrate is run again, which finishes the work."
        )
    };
    Error::Store(format!("{cause} {left}")).into()
}

impl Server {
    async fn look(tx: &mut Transaction<'_>, layout: &Layout, dry_run: bool) -> SqlResult<Self> {
        let mut server = Self { app_triggers: cascades::needed(tx).await?, ..Self::default() };
        server.app_triggers.extend(sourced::needed(tx).await?);
        if let Some(schema) = tx.schema() {
            // CREATE SCHEMA IF NOT EXISTS needs a privilege even when the schema exists.
            let found =
                tx.run(|sql| format!("SELECT 'x' FROM pg_namespace WHERE nspname = {}", sql.bind(schema)));
            server.lacks_schema = found.await?.is_empty();
        }
        if tx.dialect() == Dialect::MySql {
            let version = tx.run(|_| "SELECT VERSION()".into()).await?;
            server.is_mariadb =
                version.first().and_then(Row::peek).is_some_and(|version| version.contains("MariaDB"));
        }
        let indexes = tx.run(|sql| match sql.dialect {
            Dialect::Postgres => format!(
                "SELECT relname::text FROM pg_index JOIN pg_class c ON c.oid = indexrelid WHERE indrelid IN {}",
                postgres_tables(sql)
            ),
            Dialect::MySql => {
                "SELECT INDEX_NAME FROM information_schema.STATISTICS WHERE TABLE_SCHEMA = DATABASE()".into()
            }
            Dialect::Sqlite => "SELECT name FROM sqlite_master WHERE type = 'index'".into(),
        });
        server.indexes = indexes.await?.into_iter().map(|mut row| row.text()).collect();
        if layout.stage == Stage::Migrated {
            server.is_sequence_behind = inspection::is_sequence_behind(tx).await?;
            if !dry_run {
                server.working_triggers = inspection::working_triggers(tx).await?;
            }
        }
        Ok(server)
    }
}

/// Empty if nothing is to do. It leaves alone what is right already, so that an upgrade locks few tables.
fn plan(pool: &Pool, layout: &Layout, server: &Server, dry_run: bool) -> Vec<String> {
    let sql = layout.sql(pool);
    let finish = |template: String| layout.sql(pool).finish(&template).text;
    let schema = pool.address.schema.as_deref().filter(|_| server.lacks_schema);
    let mut statements = Vec::from_iter(
        schema.map(|name| format!("CREATE SCHEMA IF NOT EXISTS {}", triggers::quote(&sql, name))),
    );
    for table in TABLES.iter().filter(|table| !table.belongs_to_app(layout)) {
        let is_missing = !layout.has_table(table.name);
        if is_missing || dry_run {
            statements.push(finish(table.create(sql.dialect, layout, server.is_mariadb)));
        }
        if layout.format < FORMAT || is_missing {
            statements.extend(table.create_indexes(sql.dialect, is_missing, &server.indexes).map(finish));
        }
    }
    if server.is_sequence_behind {
        statements.push(finish(
            r#"SELECT setval(pg_get_serial_sequence(tableoid::regclass::text, 'id'), "id") FROM @GatewrightChange ORDER BY "id" DESC LIMIT 1"#.into(),
        ));
    }
    if !pool.address.in_memory {
        let ours = triggers::ours(&sql);
        let exists = |trigger: &Trigger| server.working_triggers.contains_key(&trigger.name);
        let mut due: Vec<&Trigger> = ours.iter().chain(&server.app_triggers).collect();
        due.retain(|trigger| !exists(trigger) || trigger.revised_in > layout.format);
        // A user who cannot create triggers must find out before one that works is dropped.
        due.sort_by_key(|trigger| exists(trigger));
        if !due.is_empty() {
            statements.extend(triggers::function(&sql));
        }
        statements.extend(due.into_iter().flat_map(|trigger| trigger.statements.clone()));
        statements.extend(sourced::drop_outdated(&sql, &server.app_triggers, &server.working_triggers));
    }
    if statements.is_empty() && layout.format == FORMAT {
        return statements;
    }
    statements.extend((!pool.address.in_memory).then(|| triggers::log_everything(&sql)));
    let applied_at =
        if sql.dialect == Dialect::Sqlite { time::now().to_string() } else { "CURRENT_TIMESTAMP".into() };
    statements.push(finish(format!(
        r#"INSERT INTO @{MARKER} ("version", "appliedAt") SELECT {FORMAT}, {applied_at} FROM (SELECT 1) one WHERE NOT EXISTS (SELECT 1 FROM @{MARKER} WHERE "version" = {FORMAT})"#
    )));
    statements
}
