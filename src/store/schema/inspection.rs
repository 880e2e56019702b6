//! Finds out whether changes can still reach the change log, and the log this process.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::triggers::{self, Trigger};
use super::{cascades, mysql_error_number, postgres_tables, sourced};
use crate::model::time;
use crate::store::sources::survey::postgres_table;
use crate::store::sql::{Dialect, Row, Sql, SqlResult};
use crate::store::transaction::Transaction;

/// What one look at the database found.
#[derive(Clone, Default)]
pub struct Inspection {
    /// Why changes may be missed, and what to do about it.
    pub fault: Option<String>,
    /// Differs after a trigger was replaced, or turned off and on again.
    pub fingerprint: u64,
    pub is_read_only: bool,
}

/// The triggers that fire for every writer, each with a mark that changes when it is altered.
pub async fn working_triggers(tx: &mut Transaction<'_>) -> SqlResult<BTreeMap<String, String>> {
    let sources = tx.layout.sources.clone();
    let rows = tx.run(|sql| match sql.dialect {
        // `pg_restore --disable-triggers` turns ALWAYS into ORIGIN.
        Dialect::Postgres => format!(
            "SELECT tgname::text, xmin::text FROM pg_trigger WHERE tgenabled = 'A' AND tgrelid = ANY (ARRAY{} || ARRAY[{}]::oid[])",
            postgres_tables(sql),
            sources.table_names().iter().map(|table| postgres_table(sql, table)).collect::<Vec<_>>().join(", ")
        ),
        Dialect::MySql => "SELECT TRIGGER_NAME, CAST(CREATED AS CHAR) FROM information_schema.TRIGGERS \
            WHERE EVENT_OBJECT_SCHEMA = DATABASE() AND TRIGGER_NAME LIKE 'gatewright%'"
            .into(),
        Dialect::Sqlite => "SELECT name, CAST(schema_version AS TEXT) FROM sqlite_master, pragma_schema_version \
            WHERE type = 'trigger'"
            .into(),
    });
    Ok(rows.await?.into_iter().map(|mut row| (row.text(), row.text())).collect())
}

/// MySQL lists no trigger to a user who may not create it. Each of those takes a round trip, so without
/// `is_thorough` one, which differs from time to time, stands for all.
pub async fn inspect(tx: &mut Transaction<'_>, is_thorough: bool) -> SqlResult<Inspection> {
    let working = working_triggers(tx).await?;
    let mut hasher = DefaultHasher::new();
    working.hash(&mut hasher);
    let mut inspection = Inspection { fingerprint: hasher.finish(), ..Inspection::default() };
    let mut expected = triggers::ours(&tx.sql());
    expected.extend(cascades::needed(tx).await?);
    expected.retain(|trigger| trigger.added_in <= tx.layout.format);
    expected.extend(sourced::needed(tx).await?);
    expected.retain(|trigger| !working.contains_key(&trigger.name));
    if !is_thorough && !expected.is_empty() {
        expected = vec![expected.swap_remove(time::now() as usize % expected.len())];
    }
    for trigger in &expected {
        if !exists_unlisted(tx, trigger).await? {
            let Trigger { name, table, .. } = trigger;
            inspection.fault = Some(format!(
                "The trigger {name} on the table {table:?} is missing, or does not fire for every writer. Run migrate."
            ));
            break;
        }
    }
    if tx.dialect() == Dialect::Postgres {
        // It locks several objects, and must give way before the app's DROP of them is ended as a deadlock.
        tx.session.script("SET LOCAL lock_timeout = 200").await?;
        let sources = tx.layout.sources.clone();
        let mut rows = tx.run(|sql| postgres_faults(sql, &sources.table_names())).await?;
        if let Some(row) = rows.first_mut() {
            inspection.is_read_only = row.flag();
            inspection.fault = row.optional().or(inspection.fault);
        }
    }
    Ok(inspection)
}

async fn exists_unlisted(tx: &mut Transaction<'_>, trigger: &Trigger) -> SqlResult<bool> {
    const NO_SUCH_TRIGGER: u16 = 1360;
    const ACCESS_DENIED: [u16; 2] = [1142, 1227];
    if tx.dialect() != Dialect::MySql {
        return Ok(false);
    }
    let show = format!("SHOW CREATE TRIGGER {}", triggers::quote(&tx.sql(), &trigger.name));
    let Err(failure) = tx.session.script(&show).await else { return Ok(true) };
    match mysql_error_number(&failure) {
        Some(NO_SUCH_TRIGGER) => Ok(false),
        Some(number) if ACCESS_DENIED.contains(&number) => Ok(true),
        _ => Err(failure),
    }
}

/// Whether PostgreSQL's log holds ids that its sequence has yet to give. A subscriber's sequence is never used.
pub async fn is_sequence_behind(tx: &mut Transaction<'_>) -> SqlResult<bool> {
    if tx.dialect() != Dialect::Postgres {
        return Ok(false);
    }
    let rows = tx.run(|sql| format!("SELECT {} {}", sql.text(&sql.flag(SEQUENCE_IS_BEHIND)), about_log(sql)));
    Ok(rows.await?.first_mut().is_some_and(Row::flag))
}

const SEQUENCE_IS_BEHIND: &str = r#"CASE WHEN subscription IS NULL AND has_sequence_privilege(sequence, 'SELECT, USAGE')
    THEN COALESCE(pg_sequence_last_value(sequence), 0) < (SELECT max("id") FROM @GatewrightChange) END"#;

fn about_log(sql: &mut Sql) -> String {
    let name = sql.bind(sql.table("GatewrightChange"));
    format!(
        "FROM (SELECT to_regclass({name}) AS log, pg_get_serial_sequence({name}, 'id') AS sequence, \
         (SELECT min(srsubid) FROM pg_subscription_rel WHERE srrelid = to_regclass({name})) AS subscription) about"
    )
}

fn postgres_faults(sql: &mut Sql, sources: &[&str]) -> String {
    let sources: Vec<_> = sources.iter().map(|table| postgres_table(sql, table)).collect();
    let subscribed = format!(
        "EXISTS (SELECT FROM pg_subscription_rel r WHERE srrelid = ANY (ARRAY{} || ARRAY[{}]::oid[])",
        postgres_tables(sql),
        sources.join(", ")
    );
    // Aurora's readers share the writer's storage, and refuse these functions.
    let on_standby = |test: &str| {
        format!("CASE WHEN pg_is_in_recovery() AND to_regproc('aurora_version') IS NULL THEN {test} END")
    };
    let faults = [
        (
            "row_security_active(log)".into(),
            "Row-level security hides the table GatewrightChange from this user. Connect as a user who bypasses it.",
        ),
        (on_standby("pg_is_wal_replay_paused()"), "This standby has paused its replay. Resume it."),
        (
            on_standby("NOT EXISTS (SELECT FROM pg_stat_wal_receiver)"),
            "This standby is not streaming from its primary. Reconnect it, or use the primary.",
        ),
        (
            format!("{subscribed} AND srsubid IS DISTINCT FROM subscription)"),
            "A subscription writes the rules, which fires no trigger. Add the table GatewrightChange to the same publication.",
        ),
        (
            format!(
                "{subscribed} AND (srsubstate NOT IN ('s', 'r') \
                 OR NOT EXISTS (SELECT FROM pg_stat_subscription WHERE subid = r.srsubid AND pid IS NOT NULL)))"
            ),
            "The subscription that writes the rules is not running, or is still copying them.",
        ),
        (
            "NOT EXISTS (SELECT FROM @GatewrightMigration)".into(),
            "The table GatewrightMigration has been emptied, as before a restore. Run migrate.",
        ),
        (
            SEQUENCE_IS_BEHIND.into(),
            "The sequence of the table GatewrightChange is behind its rows, as after a copy of the data. Run migrate.",
        ),
    ];
    let cases: String = faults.iter().map(|(test, fault)| format!("WHEN {test} THEN '{fault}' ")).collect();
    let is_read_only = sql.text(&sql.flag("pg_is_in_recovery() OR subscription IS NOT NULL"));
    format!("SELECT {is_read_only}, CASE {cases}END {}", about_log(sql))
}
