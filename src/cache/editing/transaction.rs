//! `transaction()`: edits that arrive one by one, and commit together.

use std::sync::Arc;
use std::time::Instant;

use tokio::time::{sleep, timeout};

use super::{Commit, LONGEST_SPELL, PAUSE};
use crate::cache::Engine;
use crate::error::{Error, Result};
use crate::store::edit::{Context, Edit, Outcome, Series};

/// What the caller of a transaction wants next.
pub enum Step {
    Edit(Box<(Edit, Context)>),
    Commit,
}

impl Engine {
    /// `next` hears the outcome of the last edit. If it or an edit fails, nothing is changed.
    pub async fn transact<F: Future<Output = Result<Step>>>(
        self: &Arc<Self>,
        mut step: Step,
        next: impl Fn(&Outcome) -> F,
    ) -> Result<()> {
        let Step::Edit(first) = &step else { return Ok(()) };
        let database = self.database()?;
        let (patience, arrived) = (database.patience(), Instant::now());
        let scope = match first.0.evident_scope() {
            Some(scope) => scope,
            None => first.0.stored_scope(database).await?,
        };
        let (lane, mut series) = loop {
            // Not the guard that a load waits for: it would stop every other edit for as long as the caller takes.
            let (lane, _) = self.editing.lane(database).await?;
            match Series::begin(database, &scope, LONGEST_SPELL.min(patience / 2)).await? {
                Some(series) => break (lane, series),
                None if arrived.elapsed() >= patience => return Err(Error::lock_held(patience)),
                None => drop(lane),
            }
            sleep(PAUSE).await;
        };
        let mut stale = Vec::new();
        while let Step::Edit(edit) = step {
            let following = async {
                let outcome = series.perform(&edit.0, &edit.1).await?;
                stale.extend_from_slice(&outcome.stale);
                timeout(patience, next(&outcome)).await.map_err(|_| {
                    Error::Store(format!(
                        "The transaction made no edit for {} ms (pool.queryTimeoutMs), so it was rolled back. Inside it, call only tx.",
                        patience.as_millis()
                    ))
                })?
            };
            step = match following.await {
                Ok(step) => step,
                Err(error) => {
                    series.roll_back().await;
                    return Err(error);
                }
            };
        }
        let commit = Commit::new(self);
        commit.begins(&stale);
        series.commit().await?;
        drop((commit, lane));
        self.hear_own(&stale).await;
        Ok(())
    }
}
