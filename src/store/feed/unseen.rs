//! The ids of the change log that may still appear.
//!
//! An id is taken when a row is written but shows only when its transaction commits, so a lower id
//! can appear after a higher one. No gap is ever given up: a rolled-back id looks the same as a slow one.
//! The newest gaps are polled by id. Of the stretch that holds all older ones, only the rows are counted.

const MOST_GAPS: usize = 64;

pub struct Unseen {
    newest: i64,
    /// Inclusive and ascending.
    gaps: Vec<(i64, i64)>,
    counted: Option<Stretch>,
}

#[derive(Clone, Copy)]
struct Stretch {
    first: i64,
    last: i64,
    rows: i64,
}

impl Unseen {
    pub fn new(newest: i64, mut gaps: Vec<(i64, i64)>) -> Self {
        gaps.sort_unstable();
        let mut unseen = Self { newest, gaps, counted: None };
        unseen.retire_oldest_gaps();
        unseen
    }

    pub fn newest(&self) -> i64 {
        self.newest
    }

    pub fn gaps(&self) -> &[(i64, i64)] {
        &self.gaps
    }

    /// The ids whose rows a poll must count.
    pub fn counted(&self) -> Option<(i64, i64)> {
        self.counted.map(|stretch| (stretch.first, stretch.last))
    }

    /// Takes what one poll found: the ascending ids in the gaps and beyond, and the count.
    /// True if a row has appeared among the counted ones, so that anything may have changed.
    pub fn take(&mut self, found: &[i64], rows: i64) -> bool {
        // Pruning makes the count fall.
        let has_grown =
            self.counted.as_mut().is_some_and(|stretch| std::mem::replace(&mut stretch.rows, rows) < rows);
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
        (self.gaps, self.newest) = (gaps, newest);
        self.retire_oldest_gaps();
        has_grown
    }

    fn retire_oldest_gaps(&mut self) {
        for (first, last) in self.gaps.drain(..self.gaps.len().saturating_sub(MOST_GAPS)) {
            let stretch = self.counted.get_or_insert(Stretch { first, last: first - 1, rows: 0 });
            // Every id between two gaps has been seen.
            stretch.rows += first - stretch.last - 1;
            stretch.last = last;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(64))]

        #[test]
        fn notices_every_commit_once(order in Just((1..400).collect::<Vec<i64>>()).prop_shuffle(), batch in 1..60usize) {
            let mut unseen = Unseen::new(0, Vec::new());
            let mut log = BTreeSet::new();
            for committed in order.chunks(batch) {
                log.extend(committed);
                let (found, flushes) = poll(&mut unseen, &log);
                prop_assert!(found.iter().all(|id| committed.contains(id)));
                prop_assert_eq!(flushes, found.len() < committed.len());
                prop_assert!(unseen.gaps().len() <= MOST_GAPS);
                prop_assert_eq!(poll(&mut unseen, &log), (Vec::new(), false));
            }
        }
    }

    fn poll(unseen: &mut Unseen, log: &BTreeSet<i64>) -> (Vec<i64>, bool) {
        let is_polled =
            |id: &i64| *id > unseen.newest() || unseen.gaps().iter().any(|(a, b)| (a..=b).contains(&id));
        let found: Vec<i64> = log.iter().copied().filter(is_polled).collect();
        let rows = unseen.counted().map_or(0, |(first, last)| log.range(first..=last).count());
        let flushes = unseen.take(&found, rows as i64);
        (found, flushes)
    }
}
