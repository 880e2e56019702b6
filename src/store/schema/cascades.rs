//! MySQL cascades fire no triggers, so each table of the app that cascades into ours, or into a source, gets its own.

use std::collections::BTreeSet;

use md5::{Digest, Md5};

use super::triggers::{self, Trigger};
use super::watched::WATCHED;
use crate::store::sql::{Dialect, Sql, SqlResult};
use crate::store::transaction::Transaction;

/// A key column of the app whose deletes or updates reach our tables.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Origin {
    table: String,
    column: String,
    /// Whether its values are our user ids. From any other, a change is logged as one to everything.
    names_users: bool,
}

/// The triggers that the app's tables need, as their foreign keys are now.
pub async fn needed(tx: &mut Transaction<'_>) -> SqlResult<Vec<Trigger>> {
    if tx.dialect() != Dialect::MySql {
        return Ok(Vec::new());
    }
    let is_ours = |table: &str| WATCHED.iter().any(|watched| watched.table.eq_ignore_ascii_case(table));
    let mut children: Vec<String> = WATCHED.iter().map(|watched| watched.table.into()).collect();
    let sources = tx.layout.sources.clone();
    children.extend(sources.table_names().into_iter().map(String::from));
    // The columns in which any change matters: those that sources read, and the keys that they follow.
    let mut read: BTreeSet<(String, String)> = (sources.tables())
        .flat_map(|(table, columns)| columns.into_iter().map(|column| (table.into(), column.into())))
        .collect();
    let mut origins = BTreeSet::<Origin>::new();
    // Level by level, since the server opens every table that it is asked about.
    while !children.is_empty() {
        let rows = tx.run(|sql| cascading_keys(sql, &children)).await?;
        children.clear();
        for mut row in rows {
            let (child, child_column, table, column) = (row.text(), row.text(), row.text(), row.text());
            let (on_delete, on_update) = (row.text(), row.text());
            let is_read = read.contains(&(child.clone(), child_column.clone()));
            let rekeys =
                on_update == "CASCADE" && ["userId", "organizationId"].contains(&child_column.as_str());
            if is_ours(&table) || !(is_read || on_delete == "CASCADE" || rekeys) {
                continue;
            }
            read.extend(is_read.then(|| (table.clone(), column.clone())));
            if origins.iter().all(|known| known.table != table) {
                children.push(table.clone());
            }
            origins.insert(Origin {
                table,
                column,
                names_users: is_ours(&child) && child_column == "userId",
            });
        }
    }
    Ok(origins.iter().flat_map(|origin| origin.triggers(&tx.sql())).collect())
}

fn cascading_keys(sql: &mut Sql, children: &[String]) -> String {
    let names = children.iter().map(|name| sql.bind(name)).collect::<Vec<_>>().join(", ");
    format!(
        "SELECT k.TABLE_NAME, k.COLUMN_NAME, k.REFERENCED_TABLE_NAME, k.REFERENCED_COLUMN_NAME, r.DELETE_RULE, r.UPDATE_RULE \
         FROM information_schema.KEY_COLUMN_USAGE k JOIN information_schema.REFERENTIAL_CONSTRAINTS r \
         ON r.TABLE_NAME = k.TABLE_NAME AND r.CONSTRAINT_NAME = k.CONSTRAINT_NAME \
         WHERE k.TABLE_SCHEMA = DATABASE() AND r.CONSTRAINT_SCHEMA = DATABASE() AND k.REFERENCED_TABLE_SCHEMA = DATABASE() \
         AND k.TABLE_NAME IN ({names}) AND r.TABLE_NAME IN ({names}) \
         AND (r.DELETE_RULE IN ('CASCADE', 'SET NULL') OR r.UPDATE_RULE IN ('CASCADE', 'SET NULL'))"
    )
}

impl Origin {
    /// Short, and the same in every release.
    fn trigger_name(&self, event: &str) -> String {
        let digest = Md5::digest(format!("{}.{}", self.table, self.column));
        let digest: String = digest.iter().take(8).map(|byte| format!("{byte:02x}")).collect();
        format!("gatewright_{}_{digest}_{event}", if self.names_users { "users" } else { "all" })
    }

    fn triggers(&self, sql: &Sql) -> [Trigger; 2] {
        let log = |key: &str| {
            if self.names_users { triggers::log(sql, "user", key, "") } else { triggers::log_everything(sql) }
        };
        let [old, new] = ["OLD", "NEW"].map(|row| format!("{row}.{}", triggers::quote(sql, &self.column)));
        let rekeyed = format!(
            "IF CAST({old} AS BINARY) <> CAST({new} AS BINARY) THEN {}; {}; END IF",
            log(&old),
            log(&new)
        );
        [("delete", log(&old)), ("update", rekeyed)].map(|(event, body)| {
            let (name, when) = (self.trigger_name(event), format!("AFTER {}", event.to_uppercase()));
            let statements = triggers::for_each_row(sql, &name, &when, &self.table, &[body]);
            Trigger { name, table: self.table.clone(), statements, added_in: 1, revised_in: 1 }
        })
    }
}
