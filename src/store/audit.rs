//! The audit table.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::database::Database;
use super::paging::{Page, Paging};
use super::sql::{Cell, Sql, SqlResult};
use super::transaction::{Access, Transaction};
use crate::error::Result;
use crate::model::{Change, Diff, GrantScope, Input, time};

const FEATURE: &str = "The database audit sink";

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Entry {
    id: String,
    at: i64,
    event: String,
    action: String,
    actor_id: Option<String>,
    user_id: Option<String>,
    organization_id: Option<String>,
    resource: String,
    /// The members that are not searched, as JSON. Kept as text: attributes may nest deeper than serde reads.
    detail: String,
}

pub struct Filter {
    equal: Vec<(&'static str, String)>,
    /// Only the entries of no organization.
    is_global: bool,
    action: Option<String>,
    from: Option<i64>,
    to: Option<i64>,
}

impl Entry {
    /// `event` replaces the name that follows from the change.
    pub fn of(change: &Change, event: Option<&str>, actor_id: Option<&str>, at: i64) -> Self {
        fn entry<T: Serialize>(diff: &Diff<T>, events: [&str; 3], about: impl Fn(&T) -> Entry) -> Entry {
            let [created, updated, deleted] = events;
            let event = match (&diff.before, &diff.after) {
                (None, _) => created,
                (_, None) => deleted,
                _ => updated,
            };
            let detail = json!({ "before": diff.before, "after": diff.after }).to_string();
            Entry { event: event.into(), detail, ..diff.latest().map(about).unwrap_or_default() }
        }
        let named = |name: &str, organization: &Option<String>| Self {
            resource: name.into(),
            organization_id: organization.clone(),
            ..Self::default()
        };
        let held = |name: &str, user: &str, scope: &GrantScope| Self {
            user_id: Some(user.into()),
            ..named(name, &scope.organization_id)
        };
        let entry = match change {
            Change::Role(diff) => entry(diff, ["role.created", "role.updated", "role.deleted"], |it| {
                named(&it.name, &it.organization_id)
            }),
            Change::Policy(diff) => {
                entry(diff, ["policy.created", "policy.updated", "policy.deleted"], |it| {
                    named(&it.name, &it.organization_id)
                })
            }
            Change::Assignment(diff) => {
                entry(diff, ["role.assigned", "role.assigned", "role.revoked"], |it| {
                    held(&it.role_name, &it.user_id, &it.scope)
                })
            }
            Change::Relationship(diff) => {
                let events = ["relationship.created", "relationship.updated", "relationship.deleted"];
                entry(diff, events, |it| Self {
                    user_id: it.subject.user_id().map(str::to_owned),
                    ..named(&it.object.to_string(), &it.scope.organization_id)
                })
            }
            Change::Grant(diff) => {
                let events =
                    ["user-permission.granted", "user-permission.granted", "user-permission.revoked"];
                entry(diff, events, |it| held(&it.permission.label(), &it.user_id, &it.scope))
            }
        };
        let event = event.map_or(entry.event, str::to_owned);
        Self { at, action: event.clone(), event, actor_id: actor_id.map(str::to_owned), ..entry }
    }
}

pub(super) async fn insert(tx: &mut Transaction<'_>, entries: &[Entry]) -> SqlResult<()> {
    tx.require_extended(FEATURE)?;
    let rows = entries.iter().map(|entry| {
        vec![
            ("at", Cell::Time(entry.at)),
            ("event", (&entry.event).into()),
            ("action", (&entry.action).into()),
            ("actorId", entry.actor_id.as_ref().into()),
            ("userId", entry.user_id.as_ref().into()),
            ("organizationId", entry.organization_id.as_ref().into()),
            ("resource", (&entry.resource).into()),
            ("detail", (&entry.detail).into()),
        ]
    });
    tx.insert("GatewrightAudit", rows.collect()).await
}

pub async fn append(database: &Database, entries: &[Entry]) -> Result<()> {
    database
        .retrying(|fresh| async move {
            let mut tx = database.begin(Access::Append, fresh).await?;
            insert(&mut tx, entries).await?;
            tx.commit().await
        })
        .await
}

impl Filter {
    pub fn read(input: &Input) -> Self {
        let instant = |key| input.get(key).given().map(|time| time.instant());
        Self {
            equal: ["userId", "actorId", "organizationId"]
                .into_iter()
                .filter_map(|key| Some((key, input.optional_id(key)?)))
                .collect(),
            is_global: input.get("organizationId").present().is_some_and(|id| id.value().is_null()),
            action: input.get("action").given().map(|action| action.text(usize::MAX)),
            from: instant("from"),
            to: instant("to"),
        }
    }

    fn clauses(&self, sql: &mut Sql) -> Vec<String> {
        let mut clauses: Vec<String> =
            self.equal.iter().map(|(column, id)| format!("\"{column}\" = {}", sql.bind(id))).collect();
        clauses.extend(self.is_global.then(|| r#""organizationId" IS NULL"#.into()));
        if let Some(action) = &self.action {
            let action = sql.bind(action);
            clauses.push(format!(r#"({} = {action} OR "event" = {action})"#, sql.exact(r#""action""#)));
        }
        for (operator, bound) in [(">=", self.from), ("<", self.to)] {
            clauses.extend(bound.map(|millis| format!(r#""at" {operator} {}"#, bind_time(sql, millis))));
        }
        clauses
    }
}

fn bind_time(sql: &mut Sql, millis: i64) -> String {
    sql.bind_as("GatewrightAudit.at", Cell::Time(millis.min(*time::STORABLE.end())))
}

pub async fn query(
    database: &Database,
    filter: &Filter,
    paging: &Paging,
    oldest_first: bool,
) -> Result<Page<Entry>> {
    let after =
        paging.cursor.as_deref().map(str::parse::<i64>).transpose().map_err(|_| Paging::bad_cursor())?;
    let (beyond, direction) = if oldest_first { (">", "ASC") } else { ("<", "DESC") };
    let rows = database.retrying(|fresh| async move {
        let mut tx = database.begin(Access::Read, fresh).await?;
        tx.require_extended(FEATURE)?;
        let rows = tx.run(|sql| {
            let mut clauses = filter.clauses(sql);
            clauses.push(after.map_or("1 = 1".into(), |id| format!(r#"a."id" {beyond} {}"#, sql.bind_integer(id))));
            format!(
                r#"SELECT {}, {}, "event", "action", "actorId", "userId", "organizationId", "resource", "detail" FROM @GatewrightAudit a WHERE {} ORDER BY a."id" {direction} LIMIT {}"#,
                sql.text(r#""id""#),
                sql.text(&sql.millis(r#""at""#)),
                clauses.join(" AND "),
                paging.limit + 1
            )
        });
        let rows = rows.await?;
        tx.commit().await?;
        Ok(rows)
    });
    let entries = rows.await?.into_iter().map(|mut row| Entry {
        id: row.text(),
        at: row.integer().unwrap_or(0),
        event: row.text(),
        action: row.text(),
        actor_id: row.optional(),
        user_id: row.optional(),
        organization_id: row.optional(),
        resource: row.text(),
        detail: row.text(),
    });
    Ok(paging.page(entries.collect(), |last| last.id.clone()))
}

/// Removes entries in batches, so that no statement outlasts the query timeout.
pub async fn prune(database: &Database, before: i64) -> Result<Value> {
    const BATCH: usize = 10_000;
    let mut removed = 0;
    loop {
        let batch = database.retrying(|fresh| async move {
            let mut tx = database.begin(Access::Append, fresh).await?;
            tx.require_extended(FEATURE)?;
            let oldest = tx.run(|sql| {
                let (id, before) = (sql.text(r#""id""#), bind_time(sql, before));
                format!(r#"SELECT {id} FROM @GatewrightAudit a WHERE "at" < {before} ORDER BY a."id" LIMIT {BATCH}"#)
            });
            let mut oldest = oldest.await?;
            if let Some(last) = oldest.last_mut().and_then(|row| row.integer()) {
                tx.run(|sql| format!(r#"DELETE FROM @GatewrightAudit WHERE "id" <= {} AND "at" < {}"#, sql.bind_integer(last), bind_time(sql, before))).await?;
            }
            tx.commit().await?;
            Ok(oldest.len())
        });
        let count = batch.await?;
        removed += count;
        if count < BATCH {
            return Ok(removed.into());
        }
    }
}
