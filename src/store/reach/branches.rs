//! Takes a relation apart into the ways in which one can have it, each a single step with conditions.

use std::collections::BTreeSet;

use crate::model::SubjectKind;
use crate::model::relations::{Definition, RelationId, Relations, Rewrite, SubjectType};

/// What gives a relation to an object.
#[derive(Clone, Copy)]
pub enum Step<'a> {
    /// The subject is the set of those who have it, such as `team:t1#member`.
    Itself,
    /// A row of it names the subject, or everyone.
    Direct,
    /// Another relation to the same object.
    Same(RelationId),
    /// A row of `rows` names a subject of this type, to which one has `target`.
    Link { rows: &'a Definition, subject: &'a SubjectType, target: RelationId },
    /// A row of this that the schema does not allow, and that leads to other objects. It can only deny.
    Stray(&'a Definition),
}

/// One way to have a relation.
pub struct Branch<'a> {
    pub step: Step<'a>,
    /// What must hold of the same object besides, or with `false` must not.
    pub guards: Vec<(&'a Rewrite, bool)>,
}

impl Step<'_> {
    /// The relation that it rests on.
    pub fn target(&self) -> Option<RelationId> {
        if let Self::Same(target) | Self::Link { target, .. } = self { Some(*target) } else { None }
    }
}

/// The steps of one term of `definition`. An operator has none.
pub fn steps<'a>(relations: &'a Relations, definition: &'a Definition, term: &'a Rewrite) -> Vec<Step<'a>> {
    let links = |rows: &'a Definition, name_for: &dyn Fn(&'a SubjectType) -> Option<&'a String>| {
        let link = |subject: &'a SubjectType| {
            Some(Step::Link { rows, subject, target: relations.find(&subject.name, name_for(subject)?)?.id })
        };
        rows.accepts.iter().filter_map(link).chain([Step::Stray(rows)]).collect::<Vec<_>>()
    };
    match term {
        Rewrite::Stored => {
            let sets = links(definition, &|it| {
                if let SubjectKind::Set(name) = &it.kind { Some(name) } else { None }
            });
            [vec![Step::Direct], sets].concat()
        }
        Rewrite::Same(target) => vec![Step::Same(*target)],
        Rewrite::From { relation, through, .. } => {
            relations.get(*through).map_or_else(Vec::new, |rows| links(rows, &|_| Some(relation)))
        }
        Rewrite::Any(_) | Rewrite::All(_) | Rewrite::Except(_) => Vec::new(),
    }
}

/// The steps that every relation has besides its expression. Rows may be left from before it lost its brackets.
pub fn implicit_steps(definition: &Definition) -> Vec<Step<'_>> {
    let leftovers =
        [Step::Direct, Step::Stray(definition)].into_iter().filter(|_| definition.accepts.is_empty());
    leftovers.chain([Step::Itself]).collect()
}

fn targets(relations: &Relations, definition: &Definition, rewrite: &Rewrite) -> Vec<RelationId> {
    let steps = rewrite.terms().into_iter().flat_map(|term| steps(relations, definition, term));
    steps.filter_map(|step| step.target()).collect()
}

/// Every relation that `start` rests on, at any distance.
pub fn reachable(relations: &Relations, start: RelationId) -> BTreeSet<RelationId> {
    let (mut reached, mut due) = (BTreeSet::new(), vec![start]);
    while let Some(definition) = due.pop().and_then(|id| relations.get(id)) {
        let next = targets(relations, definition, &definition.rewrite);
        due.extend(next.into_iter().filter(|id| reached.insert(*id)));
    }
    reached
}

/// The relations that recur together with this one, itself among them. Empty if it does not recur.
pub fn circle(relations: &Relations, id: RelationId) -> Vec<RelationId> {
    reachable(relations, id).into_iter().filter(|other| reachable(relations, *other).contains(&id)).collect()
}

/// The branches of a relation in `circle`. `None` if a guard would recur too: a recursive query can refer to itself
/// only once, and not under a negation.
pub fn branches<'a>(
    relations: &'a Relations,
    definition: &'a Definition,
    circle: &[RelationId],
) -> Option<Vec<Branch<'a>>> {
    let recurs = |part: &Rewrite| targets(relations, definition, part).iter().any(|id| circle.contains(id));
    let all = with_implicit(relations, definition, &recurs);
    all.iter().all(|branch| branch.guards.iter().all(|(guard, _)| !recurs(guard))).then_some(all)
}

/// Branches without their guards, which give everyone who has the relation, and perhaps others.
pub fn loose_branches<'a>(relations: &'a Relations, definition: &'a Definition) -> Vec<Branch<'a>> {
    let all = with_implicit(relations, definition, &|_| false).into_iter();
    all.map(|Branch { step, .. }| Branch { step, guards: Vec::new() }).collect()
}

fn with_implicit<'a>(
    relations: &'a Relations,
    definition: &'a Definition,
    recurs: &dyn Fn(&Rewrite) -> bool,
) -> Vec<Branch<'a>> {
    let mut all = Vec::from_iter(
        implicit_steps(definition).into_iter().map(|step| Branch { step, guards: Vec::new() }),
    );
    let mut due = vec![(&definition.rewrite, Vec::new())];
    while let Some((rewrite, mut guards)) = due.pop() {
        match rewrite {
            Rewrite::Any(operands) => due.extend(operands.iter().rev().map(|it| (it, guards.clone()))),
            Rewrite::All(operands) => {
                let mut rest = Vec::from_iter(operands);
                let leading = rest.remove(operands.iter().position(recurs).unwrap_or(0));
                guards.extend(rest.into_iter().map(|it| (it, true)));
                due.push((leading, guards));
            }
            Rewrite::Except(operands) => {
                let [base, excluded] = &**operands;
                guards.push((excluded, false));
                due.push((base, guards));
            }
            term => {
                let found = steps(relations, definition, term).into_iter();
                all.extend(found.map(|step| Branch { step, guards: guards.clone() }));
            }
        }
    }
    all
}
