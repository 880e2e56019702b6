//! Gives edits their turns, and invalidates before the caller hears that one is done.
//!
//! The database's locks keep edits apart. The queues here keep waiting edits off the pool: one edit of each scope
//! is under way at a time, on one of a few lanes. Edits of grants that wait for a lane take it together.

mod transaction;

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard, Semaphore, SemaphorePermit, oneshot};

pub use transaction::Step;

use super::Engine;
use crate::error::{Error, Result};
use crate::model::Stale;
use crate::store::Database;
use crate::store::edit::{self, Attempt, Context, Edit, MOST_TENANTS, Outcome, Scope};

/// An edit waits for its locks in spells. Between them its lane is free, and so is whoever had queued behind it in
/// the database: otherwise one tenant's long transaction and one global edit would stop every tenant.
const FIRST_SPELL: Duration = Duration::from_millis(100);
const LONGEST_SPELL: Duration = Duration::from_millis(800);
const PAUSE: Duration = Duration::from_millis(50);

/// The queues of this process's edits.
#[derive(Default)]
pub struct Turns {
    /// Each holds the last time that an edit of this scope gave up on its locks.
    scopes: Mutex<HashMap<Scope, Arc<tokio::sync::Mutex<Setback>>>>,
    lanes: OnceLock<Semaphore>,
    /// Shared by the edits that are on a lane.
    running: RwLock<()>,
    sharers: Mutex<VecDeque<Sharer>>,
    /// The last time that the store did not answer.
    timeout: Mutex<Setback>,
}

/// A failure that also ends the edits that were waiting then, so that a queue does not sit through one timeout each.
#[derive(Default)]
struct Setback(Option<(Instant, Error)>);

struct Job {
    edit: Edit,
    context: Context,
    arrived: Instant,
}

/// An edit that waits to share a transaction.
struct Sharer {
    job: Arc<Job>,
    scope: Scope,
    wait: Duration,
    reply: oneshot::Sender<Result<Attempt>>,
}

impl Setback {
    fn note(&mut self, error: &Error) {
        self.0 = Some((Instant::now(), error.clone()));
    }

    fn require_none_since(&self, since: Instant) -> Result<()> {
        self.0.as_ref().filter(|(at, _)| *at > since).map_or(Ok(()), |(_, error)| Err(error.clone()))
    }
}

impl Turns {
    /// No edit of this process runs while the guard lives. Fails if the store timed out meanwhile.
    pub async fn wait_for_turn(&self) -> Result<RwLockWriteGuard<'_, ()>> {
        let arrived = Instant::now();
        let turn = self.running.write().await;
        self.timeout.lock().require_none_since(arrived).map(|()| turn)
    }

    async fn lane(&self, database: &Database) -> Result<(SemaphorePermit<'_>, RwLockReadGuard<'_, ()>)> {
        let lanes = self.lanes.get_or_init(|| Semaphore::new(database.edit_lanes()));
        Ok((lanes.acquire().await.map_err(|_| Error::closed())?, self.running.read().await))
    }

    async fn on_lane<T>(
        &self,
        database: &Database,
        job: &Job,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let _lane = self.lane(database).await?;
        self.timeout.lock().require_none_since(job.arrived)?;
        self.noting_timeout(work.await)
    }

    fn noting_timeout<T>(&self, ended: Result<T>) -> Result<T> {
        if let Err(error @ Error::Unresponsive(_)) = &ended {
            self.timeout.lock().note(error);
        }
        ended
    }

    fn next_sharers(&self) -> Vec<Sharer> {
        let (mut waiting, mut taken) = (self.sharers.lock(), Vec::new());
        while taken.len() < MOST_TENANTS
            && let Some(sharer) = waiting.pop_front()
        {
            match self.timeout.lock().require_none_since(sharer.job.arrived) {
                Ok(()) => taken.push(sharer),
                Err(error) => drop(sharer.reply.send(Err(error))),
            }
        }
        taken
    }
}

impl Engine {
    /// Fails for an adapter.
    pub fn database(&self) -> Result<&Database> {
        self.store.database().ok_or_else(|| {
            Error::invalid("An adapter is read-only, and has no tables of Gatewright's. Edit its store yourself and invalidate the cache, or give db a URL.")
        })
    }

    /// Once this returns, no check of this engine sees the state before the edit.
    pub async fn edit(self: &Arc<Self>, edit: Edit, context: Context) -> Result<Outcome> {
        let (database, turns) = (self.database()?, &self.editing);
        let job = Arc::new(Job { edit, context, arrived: Instant::now() });
        let delegated = job.context.delegate.as_ref().map(|it| Scope::of([Some(it.organization.as_str())]));
        let scope = match delegated.or_else(|| job.edit.evident_scope()) {
            Some(scope) => scope,
            None => turns.on_lane(database, &job, job.edit.stored_scope(database)).await?,
        };
        let queue = turns.scopes.lock().entry(scope.clone()).or_default().clone();
        let outcome = self.take_turn(&job, scope.clone(), &mut *queue.lock().await).await;
        drop(queue);
        if let std::collections::hash_map::Entry::Occupied(queue) = turns.scopes.lock().entry(scope)
            && Arc::strong_count(queue.get()) == 1
        {
            queue.remove();
        }
        let outcome = outcome?;
        self.hear_own(&outcome.stale).await;
        Ok(outcome)
    }

    /// Otherwise the feed would drop the same entries again later. If this fails, the next poll does it.
    async fn hear_own(&self, stale: &[Stale]) {
        if !stale.is_empty() && self.feed_position().is_some() {
            let _ = self.catch_up().await;
        }
    }

    async fn take_turn(
        self: &Arc<Self>,
        job: &Arc<Job>,
        mut scope: Scope,
        setback: &mut Setback,
    ) -> Result<Outcome> {
        setback.require_none_since(job.arrived)?;
        let database = self.database()?;
        let patience = database.patience();
        let mut shares = job.edit.can_share_transaction() && job.context.delegate.is_none();
        let (mut spell, mut blocked_since) = (FIRST_SPELL, None);
        loop {
            let wait = spell.min(patience / 2);
            let attempt = if shares {
                self.run_shared(job, &scope, wait).await?
            } else {
                self.editing.on_lane(database, job, self.run_alone(job, &scope, wait)).await?
            };
            match attempt {
                Attempt::Done(outcome) => return Ok(outcome),
                Attempt::NeedsEverything => scope = Scope::Everything,
                Attempt::NeedsOwnTransaction => shares = false,
                Attempt::Busy
                    if blocked_since.get_or_insert_with(Instant::now).elapsed() + wait < patience =>
                {
                    spell = (spell * 2).min(LONGEST_SPELL);
                    tokio::time::sleep(PAUSE).await;
                }
                Attempt::Busy => {
                    let error = Error::lock_held(patience);
                    setback.note(&error);
                    return Err(error);
                }
            }
        }
    }

    async fn run_alone(&self, job: &Job, scope: &Scope, wait: Duration) -> Result<Attempt> {
        let commit = Commit::new(self);
        job.edit.run(self.database()?, &job.context, scope, wait, &|stale| commit.begins(stale)).await
    }

    async fn run_shared(self: &Arc<Self>, job: &Arc<Job>, scope: &Scope, wait: Duration) -> Result<Attempt> {
        let (reply, replied) = oneshot::channel();
        self.editing.sharers.lock().push_back(Sharer { job: job.clone(), scope: scope.clone(), wait, reply });
        tokio::spawn(self.clone().serve_sharers());
        replied.await.map_err(|_| Error::Internal("a shared transaction ended without an answer".into()))?
    }

    /// One of these starts for each sharer, so none is left waiting. Most find that theirs has been served.
    async fn serve_sharers(self: Arc<Self>) -> Result<()> {
        let database = self.database()?;
        let _lane = self.editing.lane(database).await?;
        let sharers = self.editing.next_sharers();
        let attempts = match sharers.as_slice() {
            [] => return Ok(()),
            [only] => {
                self.run_alone(&only.job, &only.scope, only.wait).await.map(|attempt| vec![Ok(attempt)])
            }
            [first, ..] => {
                let commit = Commit::new(&self);
                let edits: Vec<_> = sharers.iter().map(|it| (&it.job.edit, &it.job.context)).collect();
                edit::run_together(database, &edits, first.wait, &|stale| commit.begins(stale)).await
            }
        };
        let attempts = self.editing.noting_timeout(attempts);
        let attempts = attempts.unwrap_or_else(|error| sharers.iter().map(|_| Err(error.clone())).collect());
        for (sharer, attempt) in sharers.into_iter().zip(attempts) {
            let _ = sharer.reply.send(attempt);
        }
        Ok(())
    }

    /// Gives the statements that it ran, or with `dry_run` those that it would run.
    pub async fn migrate(&self, dry_run: bool) -> Result<Vec<String>> {
        let statements = self.database()?.migrate(dry_run).await?;
        if !dry_run && !statements.is_empty() {
            self.invalidate(&[Stale::Everything]);
        }
        Ok(statements)
    }
}

/// Invalidates before a commit and again when dropped: a load in between may see either state, and a commit that
/// failed may have happened. Until then no check combines a relationship with anything else that it changes.
struct Commit<'a> {
    engine: &'a Engine,
    stale: Mutex<Vec<Stale>>,
    /// One for each try that has begun.
    positions: Mutex<Vec<u64>>,
}

impl<'a> Commit<'a> {
    fn new(engine: &'a Engine) -> Self {
        Self { engine, stale: Mutex::default(), positions: Mutex::default() }
    }

    fn begins(&self, stale: &[Stale]) {
        self.stale.lock().extend_from_slice(stale);
        self.positions.lock().extend(self.engine.invalidate_for_commit(stale));
    }
}

impl Drop for Commit<'_> {
    fn drop(&mut self) {
        self.engine.invalidate(self.stale.get_mut());
        let mut history = self.engine.history.lock();
        self.positions.get_mut().iter().for_each(|position| history.end_commit(*position));
    }
}
