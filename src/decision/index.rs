//! Finds the rules for an action and a resource, in time that does not grow with unrelated rules.

use std::collections::HashMap;

/// A trie over the resource's segments, in one vector so that nothing recurses.
pub struct Index {
    nodes: Vec<Node>,
    any_resource: ByAction,
}

#[derive(Default)]
struct Node {
    /// Keyed by segment. `*` and `**` are kept apart, because in a request they are plain text.
    literal: HashMap<Box<str>, usize>,
    one: Option<usize>,
    many: Option<usize>,
    /// Reached by `**`, which can take further segments.
    repeats: bool,
    rules: ByAction,
}

#[derive(Default)]
struct ByAction {
    named: HashMap<Box<str>, Vec<u32>>,
    any: Vec<u32>,
}

impl ByAction {
    fn matching(&self, action: &str) -> impl Iterator<Item = u32> {
        self.named.get(action).into_iter().flatten().chain(&self.any).copied()
    }
}

impl Default for Index {
    fn default() -> Self {
        Self { nodes: vec![Node::default()], any_resource: ByAction::default() }
    }
}

impl Index {
    pub fn insert(&mut self, action: &str, resource: &str, rule: u32) {
        let rules = if matches!(resource, "*" | "**") {
            Some(&mut self.any_resource)
        } else {
            let node = resource.split(':').try_fold(0, |node, segment| self.child(node, segment));
            node.and_then(|node| self.nodes.get_mut(node)).map(|node| &mut node.rules)
        };
        match rules {
            Some(rules) if action == "*" => rules.any.push(rule),
            Some(rules) => rules.named.entry(action.into()).or_default().push(rule),
            None => {}
        }
    }

    fn child(&mut self, parent: usize, segment: &str) -> Option<usize> {
        let next = self.nodes.len();
        let parent = self.nodes.get_mut(parent)?;
        let child = *match segment {
            "*" => parent.one.get_or_insert(next),
            "**" => parent.many.get_or_insert(next),
            _ => parent.literal.entry(segment.into()).or_insert(next),
        };
        if child == next {
            self.nodes.push(Node { repeats: segment == "**", ..Node::default() });
        }
        Some(child)
    }

    /// In ascending order, each once.
    pub fn matching(&self, action: &str, resource: &str) -> Vec<u32> {
        let mut reached = vec![0];
        for segment in resource.split(':') {
            let steps = reached.iter().filter_map(|&at| {
                let node = self.nodes.get(at)?;
                Some([node.literal.get(segment).copied(), node.one, node.many, node.repeats.then_some(at)])
            });
            reached = sorted_set(steps.flatten().flatten().collect());
        }
        let found = reached.iter().filter_map(|&at| self.nodes.get(at)).map(|node| &node.rules);
        sorted_set(found.chain([&self.any_resource]).flat_map(|rules| rules.matching(action)).collect())
    }
}

/// Whether a target has no wildcard, and so matches only its own text.
pub fn is_exact(action: &str, resource: &str) -> bool {
    action != "*" && resource.split(':').all(|segment| !matches!(segment, "*" | "**"))
}

fn sorted_set<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}

/// Smaller for a more specific target: exact, then `*`, then `**` late, then `**` early, then any resource.
pub fn generality(action: &str, resource: &str) -> impl Ord + use<> {
    // `*` and `**` alone mean the same, so between those only the action counts.
    let any_resource = matches!(resource, "*" | "**");
    let resource = if any_resource { "*" } else { resource };
    let count = |wildcard: &str| resource.split(':').filter(|segment| *segment == wildcard).count();
    let literal_start = resource.split(':').take_while(|segment| !matches!(*segment, "*" | "**")).count();
    let any_action = action == "*";
    let wildcards = count("*") + usize::from(any_action);
    (any_resource, count("**"), wildcards, std::cmp::Reverse(literal_start), any_action)
}
