//! Writes planned changes in batches, each to the table that can hold it.

mod role;

pub use role::remove as remove_roles;

use super::Context;
use crate::error::Error;
use crate::model::{Assignment, Change, Diff, DirectGrant, GrantScope, Permission, Policy};
use crate::store::relationships::{self, TABLE};
use crate::store::rows::is_orphan;
use crate::store::sql::{Cell, SqlResult};
use crate::store::transaction::{BATCH, Record, Transaction};

/// Refuses what this database's tables cannot hold, before anything is written.
pub fn check_storable<'a>(
    tx: &Transaction<'_>,
    changes: impl IntoIterator<Item = &'a Change>,
) -> SqlResult<()> {
    for change in changes {
        let beyond_plain_tables = match change {
            Change::Role(Diff { after: Some(role), .. }) if is_orphan(role) => {
                let why = format!(
                    "The name {:?} is reserved for an organization's role. Choose another.",
                    role.name
                );
                return Err(Error::invalid(why).into());
            }
            Change::Role(Diff { after: Some(role), .. }) => role::feature_beyond_plain_tables(role),
            Change::Assignment(Diff { after: Some(held), .. }) if !held.scope.is_plain() => {
                Some("An assignment that expires or belongs to an organization")
            }
            Change::Assignment(Diff { after: Some(held), .. })
                if !tx.sql().fits("UserRole.userId", &held.user_id) =>
            {
                let why = format!(
                    "userId {:?} does not fit the type of the column \"UserRole\".\"userId\".",
                    held.user_id
                );
                return Err(Error::invalid(why).into());
            }
            Change::Grant(_) => Some("A direct grant"),
            Change::Policy(Diff { after: Some(policy), .. }) => {
                policy.require_readable()?;
                policy.organization_id.as_ref().map(|_| "A policy of an organization")
            }
            _ => None,
        };
        beyond_plain_tables.map_or(Ok(()), |feature| tx.require_extended(feature))?;
    }
    Ok(())
}

/// Reports its progress to the context.
pub async fn changes<'a>(
    tx: &mut Transaction<'_>,
    changes: impl ExactSizeIterator<Item = &'a Change>,
    context: &Context,
) -> SqlResult<()> {
    let total = changes.len();
    let (mut roles, mut assignments, mut grants, mut policies, mut related) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for change in changes {
        match change {
            Change::Role(diff) => roles.push(diff),
            Change::Assignment(diff) => assignments.push(diff),
            Change::Grant(diff) => grants.push(diff),
            Change::Policy(diff) => policies.push(diff),
            Change::Relationship(diff) => related.push(diff),
        }
    }
    let mut done = 0;
    let mut advance = |count: usize| {
        done += count;
        if let Some(progress) = context.progress.as_ref().filter(|_| count > 0) {
            progress(done, total);
        }
    };
    role::write(tx, &roles, context.now).await?;
    advance(roles.len());
    for batch in assignments.chunks(BATCH) {
        write_assignments(tx, batch).await?;
        advance(batch.len());
    }
    for batch in grants.chunks(BATCH) {
        tx.delete("GatewrightUserPermission", befores(batch).map(|grant| by_id(&grant.row_id)).collect())
            .await?;
        tx.insert("GatewrightUserPermission", afters(batch).map(grant_record).collect()).await?;
        advance(batch.len());
    }
    for batch in related.chunks(BATCH) {
        tx.delete(TABLE, befores(batch).map(|relationship| by_id(&relationship.row_id)).collect()).await?;
        tx.insert(TABLE, afters(batch).map(relationships::record).collect()).await?;
        advance(batch.len());
    }
    for batch in policies.chunks(BATCH) {
        write_policies(tx, batch, context.now).await?;
        advance(batch.len());
    }
    Ok(())
}

fn befores<'a, T>(diffs: &[&'a Diff<T>]) -> impl Iterator<Item = &'a T> {
    diffs.iter().filter_map(|diff| diff.before.as_ref())
}

fn afters<'a, T>(diffs: &[&'a Diff<T>]) -> impl Iterator<Item = &'a T> {
    diffs.iter().filter_map(|diff| diff.after.as_ref())
}

fn by_id(id: &str) -> Record {
    vec![("id", id.into())]
}

fn organization(scope: &GrantScope) -> (&'static str, Cell) {
    ("organizationId", scope.organization_id.as_deref().unwrap_or_default().into())
}

fn expiry(scope: &GrantScope) -> (&'static str, Cell) {
    ("expiresAt", scope.expires_at.map(Cell::Time).into())
}

fn permission_record(permission: &Permission) -> Record {
    vec![
        ("action", (&permission.action).into()),
        ("resource", (&permission.resource).into()),
        ("fields", permission.fields.as_ref().map(|names| serde_json::json!(names).to_string()).into()),
        ("conditions", permission.conditions.as_ref().map(ToString::to_string).into()),
        ("scope", permission.scope.as_ref().into()),
    ]
}

fn grant_record(grant: &DirectGrant) -> Record {
    let holder = vec![("userId", (&grant.user_id).into()), organization(&grant.scope), expiry(&grant.scope)];
    [by_id(&grant.row_id), holder, permission_record(&grant.permission)].concat()
}

async fn write_assignments(tx: &mut Transaction<'_>, diffs: &[&Diff<Assignment>]) -> SqlResult<()> {
    let pair = |held: &Assignment| -> Record {
        vec![("userId", (&held.user_id).into()), ("roleId", (&held.role_id).into())]
    };
    let key = |held: &Assignment| [pair(held), vec![organization(&held.scope)]].concat();

    // A global assignment may stand in both tables.
    let global = befores(diffs).filter(|held| {
        held.scope.organization_id.is_none() && tx.sql().fits("UserRole.userId", &held.user_id)
    });
    let global = global.map(pair).collect();
    tx.delete("UserRole", global).await?;
    if tx.query().is_extended() {
        tx.delete("GatewrightAssignment", befores(diffs).map(key).collect()).await?;
    }

    let (plain, limited): (Vec<_>, Vec<_>) = afters(diffs).partition(|held| held.scope.is_plain());
    tx.insert("UserRole", plain.iter().copied().map(pair).collect()).await.map_err(|failure| match plain.as_slice() {
        _ if !failure.is_foreign_key() => failure,
        [only] => Error::invalid(format!("User {:?} is not in the table that \"UserRole\" refers to. Create the user first.", only.user_id)).into(),
        _ => Error::invalid("An assignment names a user who is not in the table that \"UserRole\" refers to. Create the users first.").into(),
    })?;
    tx.insert(
        "GatewrightAssignment",
        limited.into_iter().map(|held| [key(held), vec![expiry(&held.scope)]].concat()).collect(),
    )
    .await
}

async fn write_policies(tx: &mut Transaction<'_>, diffs: &[&Diff<Policy>], now: i64) -> SqlResult<()> {
    let record = |policy: &Policy| -> Record {
        let members = [
            ("name", (&policy.name).into()),
            ("effect", policy.effect.as_str().into()),
            ("actions", Cell::List(policy.actions.clone())),
            ("resources", Cell::List(policy.resources.clone())),
            ("conditions", policy.conditions.to_string().into()),
            ("priority", policy.priority.into()),
            ("enabled", policy.enabled.into()),
            ("updatedAt", Cell::Time(now)),
        ];
        members
            .into_iter()
            .chain(policy.organization_id.as_ref().map(|id| ("organizationId", id.into())))
            .collect()
    };
    for (table, is_global) in [("Policy", true), ("GatewrightPolicy", false)] {
        let (mut created, mut deleted) = (Vec::new(), Vec::new());
        for diff in diffs {
            match (&diff.before, &diff.after) {
                _ if diff.latest().is_some_and(|policy| policy.organization_id.is_none() != is_global) => {}
                (Some(before), None) => deleted.push(by_id(&before.id)),
                (None, Some(after)) => created.push([by_id(&after.id), record(after)].concat()),
                (Some(_), Some(after)) => tx.update(table, &after.id, record(after)).await?,
                (None, None) => {}
            }
        }
        tx.delete(table, deleted).await?;
        tx.insert(table, created).await?;
    }
    Ok(())
}
