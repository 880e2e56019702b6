//! The ids of the change log that may still appear.
//!
//! An id is taken when a row is written but shows only when its transaction commits, so a lower id
//! can appear after a higher one. No gap is ever given up: a rolled-back id looks the same as a slow one.

use std::collections::HashSet;

const MOST_GAPS: usize = 64;

pub struct Unseen {
    newest: i64,
    /// Inclusive and ascending.
    gaps: Vec<(i64, i64)>,
    /// Delivered ids that merging has put back inside a gap.
    delivered: HashSet<i64>,
}

impl Unseen {
    pub fn new(newest: i64, mut gaps: Vec<(i64, i64)>) -> Self {
        gaps.sort_unstable();
        Self { newest, gaps: merge_oldest(gaps), delivered: HashSet::new() }
    }

    pub fn newest(&self) -> i64 {
        self.newest
    }

    pub fn gaps(&self) -> &[(i64, i64)] {
        &self.gaps
    }

    /// Takes the ascending ids that a poll found in the gaps and beyond, and gives the new ones.
    /// Merging two gaps makes the ids between them come once more, which costs a reload and no more.
    pub fn take(&mut self, found: &[i64]) -> HashSet<i64> {
        let fresh = found.iter().copied().filter(|id| !self.delivered.contains(id)).collect();
        let newest = found.last().map_or(self.newest, |last| self.newest.max(*last));
        let mut gaps = Vec::new();
        let mut ids = found.iter().copied().peekable();
        for (mut first, last) in self.gaps.iter().copied().chain([(self.newest + 1, newest)]) {
            while let Some(id) = ids.next_if(|id| *id <= last) {
                gaps.push((first, id - 1));
                first = id + 1;
            }
            gaps.push((first, last));
        }
        gaps.retain(|(first, last)| first <= last);
        self.gaps = merge_oldest(gaps);
        self.newest = newest;
        let merged_end = self.gaps.first().map_or(0, |(_, last)| *last);
        self.delivered = found.iter().copied().take_while(|id| *id < merged_end).collect();
        fresh
    }
}

fn merge_oldest(mut gaps: Vec<(i64, i64)>) -> Vec<(i64, i64)> {
    let start = gaps.first().map_or(0, |(first, _)| *first);
    gaps.drain(..gaps.len().saturating_sub(MOST_GAPS));
    if let Some((first, _)) = gaps.first_mut() {
        *first = start;
    }
    gaps
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(64))]

        #[test]
        fn delivers_every_commit_at_once_and_then_falls_quiet(order in Just((1..400).collect::<Vec<i64>>()).prop_shuffle(), batch in 1..60usize) {
            let mut unseen = Unseen::new(0, Vec::new());
            let mut log = BTreeSet::new();
            for committed in order.chunks(batch) {
                log.extend(committed);
                let delivered = poll(&mut unseen, &log);
                prop_assert!(committed.iter().all(|id| delivered.contains(id)));
                prop_assert!(unseen.gaps().len() <= MOST_GAPS);
                poll(&mut unseen, &log);
                prop_assert!(poll(&mut unseen, &log).is_empty());
            }
        }
    }

    fn poll(unseen: &mut Unseen, log: &BTreeSet<i64>) -> HashSet<i64> {
        let is_polled =
            |id: &i64| *id > unseen.newest() || unseen.gaps().iter().any(|(a, b)| (a..=b).contains(&id));
        let found: Vec<i64> = log.iter().copied().filter(is_polled).collect();
        unseen.take(&found)
    }
}
