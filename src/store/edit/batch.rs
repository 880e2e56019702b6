//! Lets edits of what users hold, each in another tenant, share a transaction and so its round trips.

use std::time::Duration;

use super::grants::{self, GrantEdit};
use super::{Attempt, Auditing, Context, Directory, Edit, Scope, write};
use crate::error::{Error, Result};
use crate::model::Stale;
use crate::store::audit;
use crate::store::database::Database;
use crate::store::sql::{Failure, SqlResult};
use crate::store::transaction::{Access, Transaction, is_lock_timeout};

/// Gives each edit its own ending, in order. No two may be in the same tenant, since none sees another's changes.
/// An error of the whole is the store's, and holds for each.
pub async fn run_together(
    database: &Database,
    edits: &[(&Edit, &Context)],
    wait: Duration,
    committing: &(impl Fn(&[Stale]) + Sync),
) -> Result<Vec<Result<Attempt>>> {
    let all = |attempt: fn() -> Attempt| edits.iter().map(|_| Ok(attempt())).collect();
    let attempt = |fresh| async move {
        let mut tx = match database.begin(Access::Within(Scope::of([]), wait), fresh).await {
            Err(failure) if is_lock_timeout(&failure) => return Ok(all(|| Attempt::Busy)),
            begun => begun?,
        };
        let failure = match perform(&mut tx, edits, wait).await {
            Ok(attempts) => {
                let stale = attempts.iter().flat_map(|attempt| match attempt {
                    Ok(Attempt::Done(outcome)) => outcome.stale.clone(),
                    _ => Vec::new(),
                });
                committing(&stale.collect::<Vec<_>>());
                match tx.commit().await {
                    Ok(()) => return Ok(attempts),
                    // A deferred constraint refused. A commit whose outcome is unknown comes as `Reported`.
                    Err(Failure::Driver(_)) => return Ok(all(|| Attempt::NeedsOwnTransaction)),
                    Err(failure) => return Err(failure),
                }
            }
            Err(failure) => failure,
        };
        if failure.is_lost_connection() || matches!(failure, Failure::TimedOut { .. }) {
            return Err(failure);
        }
        // The database does not say whose row it refused, or kept waiting.
        tx.roll_back().await;
        Ok(all(|| Attempt::NeedsOwnTransaction))
    };
    database.retrying(attempt).await
}

async fn perform(
    tx: &mut Transaction<'_>,
    edits: &[(&Edit, &Context)],
    wait: Duration,
) -> SqlResult<Vec<Result<Attempt>>> {
    let parts: Option<Vec<GrantEdit>> = edits.iter().map(|(edit, _)| edit.of_grants()).collect();
    let parts = parts.ok_or_else(|| Error::Internal("an edit cannot share a transaction".into()))?;
    let tenants: Vec<&str> = parts.iter().map(|part| part.organization().unwrap_or_default()).collect();
    let locked = tx.lock_free_tenants(&tenants, wait).await?;
    let stored = grants::read(tx, &parts).await?;
    let directory = Directory::new(&stored.roles);

    let (mut attempts, mut entries) = (Vec::new(), Vec::new());
    for (((edit, context), part), is_locked) in edits.iter().zip(&parts).zip(locked) {
        if !is_locked {
            attempts.push(Ok(Attempt::NeedsOwnTransaction));
            continue;
        }
        attempts.push(part.plan(&directory, &stored).map(|plan| {
            let mut outcome = edit.outcome(plan, context);
            if context.auditing == Auditing::Database {
                entries.append(&mut outcome.entries);
            }
            Attempt::Done(outcome)
        }));
    }
    let changes: Vec<_> = attempts
        .iter()
        .flat_map(
            |attempt| if let Ok(Attempt::Done(outcome)) = attempt { outcome.changes.as_slice() } else { &[] },
        )
        .collect();
    write::check_storable(tx, changes.iter().copied())?;
    if let Some((_, context)) = edits.first() {
        write::changes(tx, changes.into_iter(), context).await?;
    }
    if edits.iter().any(|(_, context)| context.auditing == Auditing::Database) {
        audit::insert(tx, &entries).await?;
    }
    Ok(attempts)
}
