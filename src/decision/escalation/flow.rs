//! Which relations a stored relationship bears on: on its own object, and through that on others.

use std::collections::BTreeSet;

use crate::model::SubjectKind;
use crate::model::relations::{Definition, RelationId, Relations, Rewrite};

type Ids = BTreeSet<RelationId>;

/// One relation's part in another's expression.
#[derive(Clone)]
struct Edge {
    from: RelationId,
    to: RelationId,
    /// Whether it leads from one object to another.
    crosses: bool,
    /// Whether whoever has `from` has `to`, unless a row of `exclusions` names them.
    suffices: bool,
    exclusions: Ids,
}

/// What can change with the stored relationships of one relation of one object.
pub struct Flow {
    edges: Vec<Edge>,
    /// The relations of that object.
    pub here: Ids,
    /// Those of other objects.
    pub beyond: Ids,
}

impl Flow {
    pub fn of(relations: &Relations, changed: RelationId) -> Self {
        let mut edges = Vec::new();
        for definition in relations.all() {
            let start =
                Edge { from: 0, to: definition.id, crosses: false, suffices: true, exclusions: Ids::new() };
            collect(relations, definition, &definition.rewrite, &start, &mut edges);
        }
        let here = reached(Ids::from([changed]), edges.iter().filter(|edge| !edge.crosses));
        let exits = edges.iter().filter(|edge| edge.crosses && here.contains(&edge.from));
        let beyond = reached(exits.map(|edge| edge.to).collect(), edges.iter());
        Self { edges, here, beyond }
    }

    fn edges_beyond(&self) -> impl Iterator<Item = &Edge> {
        let is_exit = |edge: &Edge| edge.crosses && self.here.contains(&edge.from);
        self.edges.iter().filter(move |edge| is_exit(edge) || self.beyond.contains(&edge.from))
    }

    /// The relations whose rows could keep a user from something beyond.
    pub fn exclusions(&self) -> Ids {
        self.edges_beyond().flat_map(|edge| &edge.exclusions).copied().collect()
    }

    /// The relations beyond that a user has wherever the change reaches, given those that they have here, and the
    /// exclusions that may name them.
    pub fn shared_beyond(&self, held: &Ids, excluding: &Ids) -> Ids {
        let loses = |edge: &&Edge| {
            let starts_unheld = edge.crosses && self.here.contains(&edge.from) && !held.contains(&edge.from);
            starts_unheld || !edge.suffices || !edge.exclusions.is_disjoint(excluding)
        };
        let lost =
            reached(self.edges_beyond().filter(loses).map(|edge| edge.to).collect(), self.edges.iter());
        &self.beyond - &lost
    }
}

fn reached<'a>(mut ids: Ids, edges: impl Iterator<Item = &'a Edge> + Clone) -> Ids {
    while let Some(edge) = edges.clone().find(|edge| ids.contains(&edge.from) && !ids.contains(&edge.to)) {
        ids.insert(edge.to);
    }
    ids
}

fn collect(
    relations: &Relations,
    definition: &Definition,
    rewrite: &Rewrite,
    like: &Edge,
    edges: &mut Vec<Edge>,
) {
    let across = |from| Edge { from, crosses: true, ..like.clone() };
    let needs_more = || Edge { suffices: false, ..like.clone() };
    match rewrite {
        Rewrite::Stored => {
            edges.extend(definition.accepts.iter().filter_map(|accepted| match &accepted.kind {
                SubjectKind::Set(name) => Some(across(relations.find(&accepted.name, name)?.id)),
                _ => None,
            }))
        }
        Rewrite::Same(from) => edges.push(Edge { from: *from, ..like.clone() }),
        Rewrite::From { through, relation, .. } => {
            edges.push(Edge { from: *through, ..needs_more() });
            let accepted = relations.get(*through).into_iter().flat_map(|through| &through.accepts);
            edges.extend(accepted.filter_map(|it| Some(across(relations.find(&it.name, relation)?.id))));
        }
        Rewrite::Any(operands) => {
            operands.iter().for_each(|it| collect(relations, definition, it, like, edges))
        }
        Rewrite::All(operands) => {
            operands.iter().for_each(|it| collect(relations, definition, it, &needs_more(), edges));
        }
        Rewrite::Except(operands) => {
            let ([base, excluded], mut guarded) = (&**operands, like.clone());
            let mut own = Ids::new();
            add_rows_read(relations, definition.id, excluded, &mut own);
            guarded.exclusions.extend(own);
            collect(relations, definition, base, &guarded, edges);
            collect(relations, definition, excluded, &needs_more(), edges);
        }
    }
}

/// The relations of the same object without whose rows `rewrite` holds for nobody.
fn add_rows_read(relations: &Relations, owner: RelationId, rewrite: &Rewrite, found: &mut Ids) {
    match rewrite {
        Rewrite::Stored => drop(found.insert(owner)),
        Rewrite::From { through, .. } => drop(found.insert(*through)),
        Rewrite::Same(id) => {
            if let Some(definition) = relations.get(*id).filter(|_| found.insert(*id)) {
                add_rows_read(relations, *id, &definition.rewrite, found);
            }
        }
        Rewrite::Any(operands) | Rewrite::All(operands) => {
            operands.iter().for_each(|it| add_rows_read(relations, owner, it, found));
        }
        Rewrite::Except(operands) => {
            operands.iter().for_each(|it| add_rows_read(relations, owner, it, found))
        }
    }
}
