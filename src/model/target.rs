//! How two rules' patterns relate. A check matches a pattern with a name; a review compares patterns with each other.

use serde::Serialize;

use super::{Permission, Policy};

/// The requests that a rule concerns. The action has no `!`, and both may hold wildcards.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Target<'a> {
    pub action: &'a str,
    pub resource: &'a str,
}

impl<'a> Target<'a> {
    /// Every action on `resource`.
    pub fn any_action(resource: &'a str) -> Self {
        Self { action: "*", resource }
    }

    /// True only if every request that `narrow` matches, this matches too. It errs towards false.
    pub fn covers(self, narrow: Target) -> bool {
        (self.action == narrow.action || self.action == "*")
            && align(self.resource, narrow.resource, Relation::Cover)
    }

    /// Whether some request matches both.
    pub fn overlaps(self, other: Target) -> bool {
        (self.action == other.action || self.action == "*" || other.action == "*")
            && align(self.resource, other.resource, Relation::Overlap)
    }
}

impl Permission {
    /// What it allows or denies, before its conditions and fields narrow that.
    pub fn target(&self) -> Target<'_> {
        Target { action: self.bare_action(), resource: &self.resource }
    }
}

impl Policy {
    /// Each of its actions on each of its resources. An empty list stands for `*`.
    pub fn targets(&self) -> impl Iterator<Item = Target<'_>> {
        fn or_all(patterns: &[String]) -> impl Iterator<Item = &str> {
            patterns.iter().map(String::as_str).chain(patterns.is_empty().then_some("*"))
        }
        or_all(&self.actions)
            .flat_map(|action| or_all(&self.resources).map(move |resource| Target { action, resource }))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Relation {
    Overlap,
    Cover,
}

impl Relation {
    fn holds(self, left: &str, right: &str) -> bool {
        let is_wild = |segment| matches!(segment, "*" | "**");
        left == right
            || match self {
                Self::Overlap => is_wild(left) || is_wild(right),
                Self::Cover => left == "**" || (left == "*" && right != "**"),
            }
    }
}

fn segments(pattern: &str) -> impl Iterator<Item = &str> {
    (if pattern == "*" { "**" } else { pattern }).split(':')
}

/// Whether the two can be walked to their ends together, `**` taking one or more segments of the other.
fn align(left: &str, right: &str, relation: Relation) -> bool {
    if !left.contains('*') && !right.contains('*') {
        return left == right;
    }
    // At `n`: whether the segments of `left` so far can use up the first `n` of `right`.
    let mut reached: Vec<bool> = [true].into_iter().chain(segments(right).map(|_| false)).collect();
    for a in segments(left) {
        let mut next = Vec::with_capacity(reached.len());
        let mut took_previous = false;
        for (b, was_reached) in segments(right).zip(&reached) {
            let takes = (*was_reached || (took_previous && a == "**")) && relation.holds(a, b);
            next.push(took_previous || (takes && b == "**" && relation == Relation::Overlap));
            took_previous = takes;
        }
        next.push(took_previous);
        reached = next;
    }
    reached.last() == Some(&true)
}
