//! Names what an answer rests on, so that an invalidation disturbs only the answers and loads that it concerns.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};

use serde::Serialize;

/// A load that more invalidations than this overtake starts over, whatever they were about.
const MOST_RECENT: usize = 16_384;

/// A digest of one cached thing's kind and id, small enough for JavaScript to hold unboxed.
/// Two things that share one are forgotten together, which costs time and never an answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
pub struct Dependency(pub u32);

impl Dependency {
    /// Everything rests on this.
    pub const ALL: Self = Self(u32::MAX);

    /// `None` is the anonymous caller.
    pub fn user(id: Option<&str>) -> Self {
        Self::of("user", id)
    }

    pub fn role(id: &str) -> Self {
        Self::of("role", Some(id))
    }

    /// `None` is the global policies.
    pub fn policies(organization: Option<&str>) -> Self {
        Self::of("policies", organization)
    }

    /// An object's relationships, by `type:id`.
    pub fn object(key: &str) -> Self {
        Self::of("object", Some(key))
    }

    fn of(kind: &str, id: Option<&str>) -> Self {
        let mut hasher = DefaultHasher::new();
        (kind, id).hash(&mut hasher);
        Self((hasher.finish() >> 34) as u32)
    }
}

/// The latest invalidations. A check that spans one of its own starts over, so it never mixes two states.
#[derive(Default)]
pub struct History {
    count: u64,
    recent: VecDeque<Dependency>,
    /// What the commits under way change, by the position at which each began.
    committing: Vec<(u64, Vec<Dependency>)>,
}

impl History {
    /// To be read before the caches are, and given to `overtook` afterwards.
    pub fn position(&self) -> u64 {
        self.count
    }

    pub fn push(&mut self, dependency: Dependency) {
        if self.recent.len() == MOST_RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(dependency);
        self.count += 1;
    }

    /// Whether something for which `matters` holds may have been invalidated since `position`.
    pub fn overtook(&self, position: u64, mut matters: impl FnMut(&Dependency) -> bool) -> bool {
        let missed = (self.count - position) as usize;
        missed > self.recent.len()
            || self.recent.iter().rev().take(missed).any(|stale| *stale == Dependency::ALL || matters(stale))
    }

    /// What was pushed since `position` is being committed, until `end_commit` gets the same position.
    pub fn begin_commit(&mut self, position: u64) {
        let pushed = (self.count - position) as usize;
        let changed = if pushed > self.recent.len() {
            vec![Dependency::ALL]
        } else {
            self.recent.iter().rev().take(pushed).copied().collect()
        };
        self.committing.push((position, changed));
    }

    pub fn end_commit(&mut self, position: u64) {
        self.committing.retain(|(began, _)| *began != position);
    }

    /// Like `overtook`, and counts the commits under way too: a read may find the state before or after each.
    pub fn unsettles(&self, position: u64, mut matters: impl FnMut(&Dependency) -> bool) -> bool {
        let mut committing = self.committing.iter().flat_map(|(_, changed)| changed);
        committing.any(|stale| *stale == Dependency::ALL || matters(stale))
            || self.overtook(position, matters)
    }
}
