//! Runs edits one at a time, and invalidates before the caller hears that one is done.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;
use serde::Serialize;

use super::Engine;
use crate::error::{Error, Result};
use crate::model::Stale;
use crate::store::Database;
use crate::store::edit::{Context, Edit, Outcome};

/// The database serializes edits anyway. Queueing here keeps them from occupying the whole pool.
#[derive(Default)]
pub struct Turns {
    /// Holds the latest timeout of the store.
    turn: tokio::sync::Mutex<Option<Error>>,
    failures: AtomicU64,
}

#[derive(Serialize)]
pub struct Edited {
    #[serde(flatten)]
    outcome: Outcome,
    /// For the other engines of this process that use the same database.
    stale: Vec<Stale>,
}

impl Turns {
    /// Fails if an edit timed out meanwhile, so that a queue does not sit through one timeout each.
    pub async fn wait_for_turn(&self) -> Result<tokio::sync::MutexGuard<'_, Option<Error>>> {
        let failures = self.failures.load(Ordering::Acquire);
        let turn = self.turn.lock().await;
        match &*turn {
            Some(error) if failures != self.failures.load(Ordering::Acquire) => Err(error.clone()),
            _ => Ok(turn),
        }
    }
}

impl Engine {
    pub fn database(&self) -> Result<&Database> {
        self.store.database().ok_or_else(|| {
            Error::invalid("An adapter is read-only, and has no tables of Gatewright's. Edit its store yourself and invalidate the cache, or give db a URL.")
        })
    }

    pub async fn edit(self: &Arc<Self>, edit: Edit, context: Context) -> Result<Edited> {
        let database = self.database()?;
        let mut turn = self.editing.wait_for_turn().await?;
        let stale = Mutex::new(Vec::new());
        // Both before and after the commit: a load in between may see either state, and a failed commit may have happened.
        let outcome = edit.run(database, &context, |changes| {
            *stale.lock() = edit.stale_after(changes);
            self.invalidate(&stale.lock());
        });
        let outcome = outcome.await;
        let stale = stale.into_inner();
        self.invalidate(&stale);
        if let Err(error @ Error::Unresponsive(_)) = &outcome {
            *turn = Some(error.clone());
            self.editing.failures.fetch_add(1, Ordering::AcqRel);
        }
        drop(turn);
        if outcome.is_ok() && !stale.is_empty() && self.feed_position().is_some() {
            // Otherwise the feed would drop the same entries again later. If this fails, the next poll does it.
            let _ = self.catch_up().await;
        }
        Ok(Edited { outcome: outcome?, stale })
    }

    pub async fn migrate(&self, dry_run: bool) -> Result<Vec<String>> {
        let statements = self.database()?.migrate(dry_run).await?;
        if !dry_run && !statements.is_empty() {
            self.invalidate(&[Stale::Everything]);
        }
        Ok(statements)
    }
}
