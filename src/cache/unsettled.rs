//! What edits in the app's open transactions are about. Their commit may come at any moment, and unannounced, so
//! until then no engine of this process caches any of it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use crate::model::Stale;

static UNSETTLED: Mutex<BTreeMap<u64, Vec<Stale>>> = Mutex::new(BTreeMap::new());

/// Keeps entries out of the caches until it is dropped.
pub struct Unsettled(u64);

impl Unsettled {
    /// What is cached already must be invalidated afterwards.
    pub fn new(stale: Vec<Stale>) -> Self {
        static NUMBERS: AtomicU64 = AtomicU64::new(0);
        let number = NUMBERS.fetch_add(1, Ordering::Relaxed);
        UNSETTLED.lock().insert(number, stale);
        Self(number)
    }

    /// A load must ask before it reads.
    pub(super) fn all() -> Uncachable {
        Uncachable(UNSETTLED.lock().values().flatten().cloned().collect())
    }
}

/// All that was unsettled at one moment.
pub(super) struct Uncachable(BTreeSet<Stale>);

impl Uncachable {
    pub fn includes(&self, entry: impl FnOnce() -> Stale) -> bool {
        !self.0.is_empty() && (self.0.contains(&Stale::Everything) || self.0.contains(&entry()))
    }
}

impl Drop for Unsettled {
    fn drop(&mut self) {
        UNSETTLED.lock().remove(&self.0);
    }
}
