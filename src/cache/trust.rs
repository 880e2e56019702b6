//! Whether the caches may answer. The change feed and a shared cache's bus follow the same rule: prove that every
//! change up to some moment has been applied, and the caches are trusted for `max_silence` from that moment.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Runs out by the clock alone, so no timer has to fire for it.
pub struct Trust {
    max_silence: Duration,
    confirmed: Mutex<Option<Instant>>,
}

impl Trust {
    /// Trusted until the first confirmation: with nothing to follow, only the TTL applies.
    pub fn new(max_silence: Duration) -> Self {
        Self { max_silence, confirmed: Mutex::default() }
    }

    /// Every change made before `began` has been applied. That is when the proof began, not when it ended.
    pub fn confirm(&self, began: Instant) {
        *self.confirmed.lock() = Some(began);
    }

    /// There is nothing to follow any more.
    pub fn reset(&self) {
        *self.confirmed.lock() = None;
    }

    pub fn has_lapsed(&self) -> bool {
        self.confirmed.lock().is_some_and(|began| began.elapsed() >= self.max_silence)
    }
}
