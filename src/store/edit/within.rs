//! An edit in the app's own transaction, and how to learn what became of it.
//!
//! Gatewright hears nothing of the app's commit. But the edit's triggers write to the change log, and such an entry
//! shows to other connections exactly when the edit does.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Context, Edit, Outcome};
use crate::error::{Error, Result};
use crate::model::Stale;
use crate::store::database::Database;
use crate::store::layout::Stage;
use crate::store::query::Query;
use crate::store::sql::{Dialect, Relay, Row, Session, SqlResult};
use crate::store::transaction::{Access, BATCH, Transaction};

/// What tells the fate of an edit that waits for the app's commit.
#[derive(Serialize, Deserialize)]
pub struct Witness {
    /// The id of an entry of the change log that the edit wrote.
    entry: i64,
    /// PostgreSQL's id of the transaction.
    transaction: Option<i64>,
}

/// What has become of an edit in the app's transaction.
#[derive(PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Fate {
    Open,
    Committed,
    RolledBack,
}

/// What one connection sees of the database.
struct View {
    /// Equal for connections to the same tables.
    identity: (String, String),
    newest_entry: i64,
    /// Whether its reads may be older than its writes.
    has_snapshot: bool,
}

impl View {
    fn select(query: &mut Query) {
        let (name, has_snapshot) = match query.sql.dialect {
            Dialect::Postgres => {
                ("current_database()", "current_setting('transaction_isolation') <> 'read committed'")
            }
            // MySQL does not say at which level the current transaction runs.
            _ => ("DATABASE()", "1 = 1"),
        };
        let migrated =
            format!("(SELECT max({}) FROM @GatewrightMigration)", query.sql.millis(r#""appliedAt""#));
        let newest = r#"(SELECT max("id") FROM @GatewrightChange)"#;
        query.select("view", &[name, &migrated, newest, &query.sql.flag(has_snapshot)], "");
    }

    fn read(mut rows: Vec<Row>) -> Result<Self> {
        let mut row =
            rows.pop().ok_or_else(|| Error::Store("The transaction gave no rows for a query.".into()))?;
        row.optional();
        Ok(Self {
            identity: (row.text(), row.text()),
            newest_entry: row.integer().unwrap_or(0),
            has_snapshot: row.flag(),
        })
    }
}

fn select_entries(query: &mut Query, clause: &str) {
    query.select(
        "entry",
        &[r#"c."id""#],
        &format!(r#"FROM (SELECT "id" FROM @GatewrightChange WHERE {clause}) c"#),
    );
}

fn ids(rows: Vec<Row>) -> BTreeSet<i64> {
    rows.into_iter().filter_map(|mut row| row.optional().and(row.integer())).collect()
}

async fn sees_entry(tx: &mut Transaction<'_>, id: i64) -> SqlResult<bool> {
    Ok(!tx.fetch_rows(|query| select_entries(query, &format!(r#""id" = {id}"#))).await?.is_empty())
}

impl Edit {
    /// `run` sends a statement through the app's transaction. There is no witness if nothing was written.
    /// After a failure the caller must undo what `run` was sent.
    pub async fn run_within(
        &self,
        database: &Database,
        run: Relay,
        context: &Context,
    ) -> Result<(Outcome, Option<Witness>)> {
        if database.dialect() == Dialect::Sqlite {
            return Err(Error::invalid(
                "within() needs PostgreSQL, MySQL or MariaDB. On SQLite, use transaction().",
            ));
        }
        // This also notices a migration by another process.
        database.ping().await?;
        let layout = database.layout().await?;
        if layout.stage != Stage::Migrated {
            return Err(Error::needs_migration("within()"));
        }
        let mut tx =
            Transaction::borrowed(&database.pool, layout, Session::borrowed(run, database.patience()));
        self.perform_within(database, &mut tx, context).await.map_err(|failure| database.pool.report(failure))
    }

    async fn perform_within(
        &self,
        database: &Database,
        tx: &mut Transaction<'_>,
        context: &Context,
    ) -> SqlResult<(Outcome, Option<Witness>)> {
        let theirs = View::read(tx.fetch_rows(View::select).await?)?;
        if theirs.identity != View::read(database.read(None, View::select).await?.found)?.identity {
            return Err(Error::invalid(
                "within() was given a transaction on another database than db names.",
            )
            .into());
        }
        let outcome = self.lock_and_perform(database, tx, context).await?;
        if theirs.has_snapshot {
            require_current(database, tx, &outcome.stale).await?;
        }
        if outcome.changes.is_empty() {
            return Ok((outcome, None));
        }
        let later = |query: &mut Query| select_entries(query, &format!(r#""id" > {}"#, theirs.newest_entry));
        let seen = ids(tx.fetch_rows(later).await?);
        let committed = ids(database.read(None, later).await?.found);
        let entry = *seen.difference(&committed).next().ok_or_else(|| {
            Error::Store(
                "The edit did not reach the change log, so its commit would go unseen. Run migrate.".into(),
            )
        })?;
        let mut transaction = None;
        if tx.dialect() == Dialect::Postgres {
            transaction =
                ids(tx.fetch_rows(|query| query.select("id", &["txid_current()"], "")).await?).pop_first();
        }
        Ok((outcome, Some(Witness { entry, transaction })))
    }
}

/// An edit that was planned from an old snapshot could pass over a row that it should remove. So the transaction
/// must see the last committed change to what the edit is about.
async fn require_current(database: &Database, tx: &mut Transaction<'_>, stale: &[Stale]) -> SqlResult<()> {
    let subjects: Vec<&String> = stale
        .iter()
        .filter_map(|stale| if let Stale::User(id) | Stale::Object(id) = stale { Some(id) } else { None })
        .collect();
    let last = |query: &mut Query| {
        let named = match subjects.len() {
            1..=BATCH => query.sql.among(r#""subject""#, "GatewrightChange.subject", &subjects),
            _ => "1 = 1".into(),
        };
        select_entries(query, &format!(r#"{named} OR "kind" = 'all' ORDER BY "id" DESC LIMIT 16"#));
    };
    let committed = ids(database.read(None, last).await?.found);
    let listed = committed.iter().map(|id| format!(", {id}")).collect::<String>();
    let seen = ids(tx.fetch_rows(|query| select_entries(query, &format!(r#""id" IN (0{listed})"#))).await?);
    if committed.is_subset(&seen) {
        return Ok(());
    }
    let why = "What this edit is about has changed since your transaction took its snapshot. Run the transaction again.";
    Err(Error::Conflict(why.into()).into())
}

impl Witness {
    /// Asks whether the edit is still open before it looks for its entry, so that a commit in between is no rollback.
    pub async fn fate(&self, database: &Database) -> Result<Fate> {
        let attempt = |fresh| async move {
            let access = if self.transaction.is_some() { Access::Read } else { Access::DirtyRead };
            let mut tx = database.begin(access, fresh).await?;
            let is_open = match self.transaction {
                Some(id) => {
                    let status = tx.run(|_| format!("SELECT txid_status({id})")).await?;
                    status.first().and_then(Row::peek) == Some("in progress")
                }
                None => sees_entry(&mut tx, self.entry).await?,
            };
            tx.commit().await.map(|()| is_open)
        };
        let is_open = database.retrying(attempt).await?;
        let entry =
            database.read(None, |query| select_entries(query, &format!(r#""id" = {}"#, self.entry))).await?;
        Ok(match (entry.found.is_empty(), is_open) {
            (false, _) => Fate::Committed,
            (true, true) => Fate::Open,
            (true, false) => Fate::RolledBack,
        })
    }
}
