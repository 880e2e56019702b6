//! Refuses parents that would close a cycle or make a line of inheritance too long.

use std::collections::HashMap;

use crate::limits;

/// The ids of each role's parents.
pub type Edges = HashMap<String, Vec<String>>;

type Links<'a> = HashMap<&'a str, Vec<&'a str>>;

pub struct Hierarchy<'a> {
    parents: Links<'a>,
    children: Links<'a>,
}

pub enum Flaw {
    /// Ids from child to parent, the first again last.
    Cycle(Vec<String>),
    TooDeep,
}

impl Flaw {
    pub fn into_error(self, name_of: impl Fn(&str) -> String) -> crate::error::Error {
        match self {
            Self::Cycle(ids) => crate::error::Error::Circular(ids.iter().map(|id| name_of(id)).collect()),
            Self::TooDeep => crate::error::Error::Limit(format!(
                "These parents would make a line of inheritance longer than the limit of {} roles.",
                limits::INHERITANCE_DEPTH
            )),
        }
    }
}

impl<'a> Hierarchy<'a> {
    /// From each role's id and its parents' ids.
    pub fn new(roles: impl IntoIterator<Item = (&'a String, &'a Vec<String>)>) -> Self {
        let mut hierarchy = Self { parents: Links::new(), children: Links::new() };
        for (child, parents) in roles {
            for parent in parents {
                hierarchy.parents.entry(child).or_default().push(parent);
                hierarchy.children.entry(parent).or_default().push(child);
            }
        }
        hierarchy
    }

    /// Only flaws that run through this role: an old one elsewhere must not block the edit that mends it.
    pub fn flaw_at(&self, role: &'a str) -> Option<Flaw> {
        let (reached_from, above) = walk(&self.parents, role);
        if reached_from.contains_key(role) {
            let back = std::iter::successors(reached_from.get(role), |at| {
                reached_from.get(*at).filter(|_| **at != role)
            });
            let mut chain: Vec<String> = [role].into_iter().chain(back.copied()).map(str::to_owned).collect();
            chain.reverse();
            return Some(Flaw::Cycle(chain));
        }
        (above + 1 + walk(&self.children, role).1 > limits::INHERITANCE_DEPTH).then_some(Flaw::TooDeep)
    }
}

/// Breadth first. Gives where each role was reached from, and the number of levels beyond `start`.
fn walk<'a>(edges: &Links<'a>, start: &'a str) -> (HashMap<&'a str, &'a str>, usize) {
    let mut reached_from = HashMap::new();
    let mut level = vec![start];
    let mut levels = 0;
    loop {
        let mut next = Vec::new();
        for from in level {
            for to in edges.get(from).into_iter().flatten() {
                reached_from.entry(*to).or_insert_with(|| {
                    next.push(*to);
                    from
                });
            }
        }
        if next.is_empty() {
            return (reached_from, levels);
        }
        (level, levels) = (next, levels + 1);
    }
}
