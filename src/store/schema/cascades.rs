//! MySQL cascades fire no triggers, so each table of the app that cascades into ours gets its own.

use std::collections::{BTreeSet, HashSet};

use super::WATCHED;
use super::tables::MYSQL_UTC_NOW;
use crate::store::sql::SqlResult;
use crate::store::transaction::Transaction;

/// A key column of the app whose deletes or updates reach our tables.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    table: String,
    column: String,
    /// Whether its values are our user ids. From any other, a change is logged as one to everything.
    names_users: bool,
    /// Of table and column, for a trigger name that is short and stays the same.
    digest: String,
}

const CASCADING_KEYS: &str = "SELECT k.TABLE_NAME, k.COLUMN_NAME, k.REFERENCED_TABLE_NAME, k.REFERENCED_COLUMN_NAME, \
    LEFT(MD5(CONCAT(k.REFERENCED_TABLE_NAME, '.', k.REFERENCED_COLUMN_NAME)), 16) \
    FROM information_schema.KEY_COLUMN_USAGE k JOIN information_schema.REFERENTIAL_CONSTRAINTS r \
    ON r.TABLE_NAME = k.TABLE_NAME AND r.CONSTRAINT_NAME = k.CONSTRAINT_NAME \
    WHERE k.TABLE_SCHEMA = DATABASE() AND r.CONSTRAINT_SCHEMA = DATABASE() AND k.REFERENCED_TABLE_SCHEMA = DATABASE() \
    AND (r.DELETE_RULE = 'CASCADE' OR r.UPDATE_RULE = 'CASCADE' AND k.COLUMN_NAME IN ('userId', 'organizationId'))";

pub async fn origins(tx: &mut Transaction<'_>) -> SqlResult<BTreeSet<Origin>> {
    let is_ours = |table: &str| WATCHED.iter().any(|(name, ..)| name.eq_ignore_ascii_case(table));
    let rows = tx.run(|_| CASCADING_KEYS.into()).await?;
    let keys = rows.into_iter().map(|mut row| {
        let (child, child_column) = (row.text(), row.text());
        let names_users = is_ours(&child) && child_column == "userId";
        (child, Origin { table: row.text(), column: row.text(), names_users, digest: row.text() })
    });
    let mut unreached: Vec<_> = keys.filter(|(_, parent)| !is_ours(&parent.table)).collect();
    let (mut origins, mut tables) = (BTreeSet::new(), HashSet::new());
    while let Some(at) = unreached.iter().position(|(child, _)| is_ours(child) || tables.contains(child)) {
        let (_, origin) = unreached.swap_remove(at);
        tables.insert(origin.table.clone());
        origins.insert(origin);
    }
    Ok(origins)
}

impl Origin {
    pub fn trigger_name(&self, event: &str) -> String {
        format!("gatewright_{}_{}_{event}", if self.names_users { "users" } else { "all" }, self.digest)
    }

    /// Finished statements: the app's names must not pass through a template.
    pub fn triggers(&self) -> [String; 2] {
        let quote = |name: &str| format!("`{}`", name.replace('`', "``"));
        let log = |key: &str| {
            let change = if self.names_users { format!("'user', {key}") } else { "'all', NULL".into() };
            format!(
                "INSERT INTO `GatewrightChange` (`kind`, `subject`, `at`) VALUES ({change}, {MYSQL_UTC_NOW});"
            )
        };
        let [old, new] = ["OLD", "NEW"].map(|row| format!("{row}.{}", quote(&self.column)));
        let rekeyed = format!(
            "IF CAST({old} AS BINARY) <> CAST({new} AS BINARY) THEN {} {} END IF;",
            log(&old),
            log(&new)
        );
        [("delete", log(&old)), ("update", rekeyed)].map(|(event, body)| {
            let (name, event, table) = (self.trigger_name(event), event.to_uppercase(), quote(&self.table));
            format!(
                "CREATE TRIGGER IF NOT EXISTS `{name}` AFTER {event} ON {table} FOR EACH ROW BEGIN {body} END"
            )
        })
    }
}
