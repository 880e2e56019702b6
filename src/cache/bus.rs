//! Proves that no invalidation on a shared cache's bus was missed. JavaScript only moves the text.
//!
//! Each invalidation swaps a new token into one key, the head, and its notice names the token before and after.
//! Whoever can walk from notice to notice up to the stored head has heard them all.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use serde::Deserialize;

use super::Engine;
use crate::model::Stale;

#[derive(Deserialize)]
struct Notice {
    previous: Option<String>,
    next: String,
    scopes: Vec<String>,
}

/// Follows the notices of one connection, and extends the engine's trust while none is missing.
pub struct Follower {
    engine: Arc<Engine>,
    position: Option<String>,
    /// The positions since the proof began.
    passed: HashSet<String>,
    /// Notices that came before their turn: the token after, by the token before.
    early: HashMap<String, String>,
    /// Those that were early already when the proof began. If it succeeds without them, they lead nowhere.
    strays: Vec<String>,
    began: Instant,
    last_sent: Option<String>,
}

impl Follower {
    pub fn new(engine: Arc<Engine>) -> Self {
        Self {
            engine,
            position: None,
            passed: HashSet::new(),
            early: HashMap::new(),
            strays: Vec::new(),
            began: Instant::now(),
            last_sent: None,
        }
    }

    /// Applies a notice. Any other text is passed over: if it was an invalidation, it shows as a gap.
    pub fn hear(&mut self, message: &str) {
        let Ok(Notice { previous, next, scopes }) = serde_json::from_str(message) else { return };
        let stale: Option<Vec<_>> = scopes.iter().map(|scope| stale_of(scope)).collect();
        if let Some(stale) = stale.filter(|_| self.last_sent.as_ref() != Some(&next)) {
            self.engine.invalidate(&stale);
            self.link(previous, next);
        }
    }

    /// Takes note of this process's own notice, which it has applied already.
    pub fn send(&mut self, previous: Option<String>, next: String) {
        self.last_sent = Some(next.clone());
        self.link(previous, next);
    }

    /// For a caller that has nothing cached from before `head`, or drops it before it confirms.
    pub fn start_at(&mut self, head: String) {
        self.passed.insert(head.clone());
        self.position = Some(head);
        self.walk();
    }

    /// To be called before the head is read. An older head is never reached: the store has gone back in time.
    pub fn begin_proof(&mut self) {
        self.began = Instant::now();
        self.passed = self.position.iter().cloned().collect();
        self.strays = self.early.keys().cloned().collect();
    }

    /// Whether every notice up to `head` has been heard. If so, the trust counts from `begin_proof`.
    pub fn confirm(&mut self, head: &str) -> bool {
        if !self.passed.contains(head) {
            return false;
        }
        for stray in self.strays.drain(..) {
            self.early.remove(&stray);
        }
        self.engine.trust.confirm(self.began);
        true
    }

    fn link(&mut self, previous: Option<String>, next: String) {
        if let Some(previous) = previous.filter(|_| !self.passed.contains(&next)) {
            self.early.insert(previous, next);
        }
        self.walk();
    }

    fn walk(&mut self) {
        while let Some(next) = self.position.as_ref().and_then(|position| self.early.remove(position)) {
            self.passed.insert(next.clone());
            self.position = Some(next);
        }
    }
}

fn stale_of(scope: &str) -> Option<Stale> {
    match scope {
        "users" => Some(Stale::UsersAndRoles),
        "policies" => Some(Stale::Policies),
        _ => scope.strip_prefix("user:").map(|id| Stale::User(id.into())),
    }
}
