//! Walks from an object towards the user, depth first.

use std::collections::HashMap;

use super::object::{Known, Link, LinkKind, ObjectKey, Prehashed};
use super::trail::{Finding, Step, Trail};
use crate::condition::Truth;
use crate::decision::effective_grants::Reach;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::relations::{Definition, RelationId, Relations, Rewrite};
use crate::model::text::quoted;
use crate::model::{Extent, GrantScope, Isolation};

/// The objects that are at hand.
pub trait Objects {
    fn get(&self, key: &ObjectKey) -> Option<&Known>;
}

/// Who asks, where and when.
pub struct Asker<'a> {
    pub relations: &'a Relations,
    pub user: &'a str,
    pub organization: Option<&'a str>,
    pub isolation: Isolation,
    pub now: i64,
    /// Whether to find the path too.
    pub explains: bool,
}

/// How a walk ended.
pub enum Walked {
    Found(Finding),
    /// The answer depends on these. They are all that the walk could see from where it stopped.
    Needs(Vec<(ObjectKey, Extent)>),
}

/// A truth, and the last step of the path that grants, or else of one that excludes.
#[derive(Clone, Copy)]
struct Value {
    truth: Truth,
    step: Option<u32>,
}

#[derive(Clone, Copy)]
enum Node {
    /// On the current path, with whether a cycle has come back to it.
    Open(bool),
    Done(Value),
}

#[derive(Clone, Copy)]
enum Excess<'a> {
    Depth,
    Links(&'a ObjectKey),
}

struct Walk<'a, S> {
    asker: &'a Asker<'a>,
    objects: &'a S,
    /// By the object's address and the relation.
    nodes: HashMap<(usize, RelationId), Node, Prehashed>,
    needs: Vec<(&'a ObjectKey, Extent)>,
    trail: Trail<'a>,
    excess: Option<Excess<'a>>,
    followed: usize,
    depth: usize,
    nesting: usize,
    /// A node that a cycle took for unknown has since been settled, so another pass may settle more.
    may_settle_more: bool,
    has_doubtful_exclusion: bool,
}

const FALSE: Value = Value { truth: Truth::False, step: None };
const UNKNOWN: Value = Value { truth: Truth::Unknown, step: None };

impl Value {
    fn or(self, other: Self) -> Self {
        let step = if other.truth == Truth::True { other.step } else { self.step.or(other.step) };
        Self { truth: self.truth.or(other.truth), step }
    }

    /// What is left of a value behind a relationship that counts as `counts`.
    fn behind(self, counts: Truth) -> Self {
        match (counts, self.truth) {
            (Truth::True, _) => self,
            (Truth::False, _) | (_, Truth::False) => FALSE,
            _ => UNKNOWN,
        }
    }
}

impl Asker<'_> {
    /// What is missing or past a limit counts only if the answer depends on it.
    pub fn walk(&self, objects: &impl Objects, object: &ObjectKey, relation: RelationId) -> Result<Walked> {
        let mut walk = Walk {
            asker: self,
            objects,
            nodes: HashMap::with_capacity_and_hasher(28, Prehashed::default()),
            needs: Vec::new(),
            trail: Trail::default(),
            excess: None,
            followed: 0,
            depth: 0,
            nesting: 0,
            may_settle_more: false,
            has_doubtful_exclusion: false,
        };
        let mut value = walk.at(object, relation);
        while value.truth == Truth::Unknown && walk.may_settle_more && !walk.is_exhausted() {
            walk.nodes.retain(|_, node| matches!(node, Node::Done(value) if value.truth != Truth::Unknown));
            (walk.may_settle_more, walk.has_doubtful_exclusion, walk.excess) = (false, false, None);
            walk.needs.clear();
            value = walk.at(object, relation);
        }
        if value.truth == Truth::Unknown {
            if !walk.needs.is_empty() && !walk.is_exhausted() {
                return Ok(Walked::Needs(
                    walk.needs.iter().map(|(key, extent)| ((*key).clone(), *extent)).collect(),
                ));
            }
            walk.require_within_limits(object)?;
        }
        let is_in_doubt = value.truth == Truth::Unknown && walk.has_doubtful_exclusion;
        let step = value.step.filter(|_| value.truth != Truth::Unknown);
        Ok(Walked::Found(walk.trail.finding(self, value.truth == Truth::True, is_in_doubt, step)))
    }

    fn counts(&self, scope: &GrantScope, is_allowed: bool) -> Truth {
        match Reach::of(scope, self.organization, self.isolation, self.now) {
            Reach::Full if is_allowed => Truth::True,
            Reach::Full | Reach::DeniesOnly => Truth::Unknown,
            Reach::None => Truth::False,
        }
    }
}

impl<'a, S: Objects> Walk<'a, S> {
    fn is_exhausted(&self) -> bool {
        self.followed > limits::RELATIONSHIPS_FOLLOWED
    }

    fn require_within_limits(&self, object: &ObjectKey) -> Result<()> {
        let cause = match self.excess {
            _ if self.is_exhausted() => {
                format!("follows more than the limit of {} relationships", limits::RELATIONSHIPS_FOLLOWED)
            }
            Some(Excess::Depth) => format!(
                "takes a path longer than the limit of {} relationships or {} terms",
                limits::RELATIONSHIP_DEPTH,
                limits::RELATION_NESTING
            ),
            Some(Excess::Links(key)) => format!(
                "meets {}, which has more than the limit of {} parents and groups",
                quoted(key.as_str()),
                limits::OBJECT_LINKS
            ),
            None => return Ok(()),
        };
        Err(Error::Limit(format!("The check of {} {cause}.", quoted(object.as_str()))))
    }

    fn at(&mut self, key: &'a ObjectKey, relation: RelationId) -> Value {
        let Some(known) = self.objects.get(key) else {
            self.needs.push((key, Extent::Ahead));
            return UNKNOWN;
        };
        self.relation(known, relation)
    }

    fn relation(&mut self, known: &'a Known, relation: RelationId) -> Value {
        let Some(definition) = self.asker.relations.get(relation) else { return UNKNOWN };
        let node = (std::ptr::from_ref(known).addr(), relation);
        if let Some(met) = self.met(node) {
            return met;
        }
        let mut value = self.rewrite(known, definition, &definition.rewrite);
        // What was stored before the relation lost its brackets can still deny.
        if definition.accepts.is_empty() && value.truth == Truth::False {
            value = value.or(self.stored(known, definition));
        }
        let was_met = matches!(self.nodes.insert(node, Node::Done(value)), Some(Node::Open(true)));
        self.may_settle_more |= was_met && value.truth != Truth::Unknown;
        value
    }

    /// The value of a node that has been met before. Any other is opened.
    fn met(&mut self, node: (usize, RelationId)) -> Option<Value> {
        let mut is_new = false;
        match self.nodes.entry(node).or_insert_with(|| {
            is_new = true;
            Node::Open(false)
        }) {
            Node::Done(value) => Some(*value),
            Node::Open(was_met) => {
                *was_met = !is_new;
                was_met.then_some(UNKNOWN)
            }
        }
    }

    fn rewrite(&mut self, known: &'a Known, definition: &'a Definition, rewrite: &'a Rewrite) -> Value {
        if self.nesting >= limits::RELATION_NESTING {
            self.excess = Some(Excess::Depth);
            return UNKNOWN;
        }
        self.nesting += 1;
        let value = match rewrite {
            Rewrite::Stored => self.stored(known, definition),
            Rewrite::Same(relation) => self.relation(known, *relation),
            Rewrite::From { through, by_type, .. } => self.inherited(known, *through, by_type),
            Rewrite::Any(operands) => self.any(known, definition, operands),
            Rewrite::All(operands) => self.all(known, definition, operands),
            Rewrite::Except(operands) => self.except(known, definition, operands),
        };
        self.nesting -= 1;
        value
    }

    fn any(&mut self, known: &'a Known, definition: &'a Definition, operands: &'a [Rewrite]) -> Value {
        let mut value = FALSE;
        for operand in operands {
            value = value.or(self.rewrite(known, definition, operand));
            if value.truth == Truth::True {
                break;
            }
        }
        value
    }

    fn all(&mut self, known: &'a Known, definition: &'a Definition, operands: &'a [Rewrite]) -> Value {
        let mut value = Value { truth: Truth::True, step: None };
        for operand in operands {
            let next = self.rewrite(known, definition, operand);
            if next.truth == Truth::False {
                return next;
            }
            value = Value { truth: value.truth.and(next.truth), step: value.step.or(next.step) };
        }
        if value.truth == Truth::True { value } else { UNKNOWN }
    }

    fn except(
        &mut self,
        known: &'a Known,
        definition: &'a Definition,
        [base, excluded]: &'a [Rewrite; 2],
    ) -> Value {
        let base = self.rewrite(known, definition, base);
        if base.truth == Truth::False {
            return base;
        }
        let excluded = self.rewrite(known, definition, excluded);
        self.has_doubtful_exclusion |= base.truth == Truth::True && excluded.truth == Truth::Unknown;
        match excluded.truth {
            Truth::False => base,
            Truth::Unknown => UNKNOWN,
            Truth::True => Value { truth: Truth::False, step: excluded.step },
        }
    }

    fn stored(&mut self, known: &'a Known, definition: &'a Definition) -> Value {
        let mut value = self.as_user(known, definition.id);
        if value.truth == Truth::True {
            return value;
        }
        let Some(links) = self.links(known, definition.id) else { return UNKNOWN };
        for link in links {
            value = value.or(match link.kind {
                LinkKind::Object => continue,
                LinkKind::AllUsers => self.across(known, link, |_| Value { truth: Truth::True, step: None }),
                LinkKind::Set(None) => self.across(known, link, |_| UNKNOWN),
                LinkKind::Set(Some(relation)) => {
                    self.across(known, link, |walk| walk.at(&link.subject, relation))
                }
            });
            if value.truth == Truth::True {
                break;
            }
        }
        value
    }

    fn as_user(&mut self, known: &'a Known, relation: RelationId) -> Value {
        let object = &*known.object;
        let Some(rows) = known.rows_of(self.asker.user) else {
            self.needs.push((&object.key, if object.is_thorough { Extent::Users } else { Extent::Thorough }));
            return UNKNOWN;
        };
        let mut value = FALSE;
        for row in rows.iter().filter(|row| row.relation == relation) {
            match self.asker.counts(&row.scope, row.is_allowed) {
                Truth::True => {
                    let step = self.note(Step { object: &object.key, relation, link: None, before: None });
                    return Value { truth: Truth::True, step };
                }
                Truth::Unknown => value = UNKNOWN,
                Truth::False => {}
            }
        }
        value
    }

    fn inherited(&mut self, known: &'a Known, through: RelationId, by_type: &[Option<RelationId>]) -> Value {
        let Some(links) = self.links(known, through) else { return UNKNOWN };
        let mut value = FALSE;
        for link in links.iter().filter(|link| link.kind != LinkKind::AllUsers) {
            let Some(relation) = link.subject_type.and_then(|id| *by_type.get(id)?) else { continue };
            value = value.or(self.across(known, link, |walk| walk.at(&link.subject, relation)));
            if value.truth == Truth::True {
                break;
            }
        }
        value
    }

    fn links(&mut self, known: &'a Known, relation: RelationId) -> Option<&'a [Link]> {
        let object = &*known.object;
        let links = object.links_of(relation);
        match links {
            None if object.is_thorough => self.excess = Some(Excess::Links(&object.key)),
            None => self.needs.push((&object.key, Extent::Thorough)),
            Some(_) => {}
        }
        links
    }

    /// `beyond` says whether the user is among the link's subject.
    fn across(&mut self, known: &'a Known, link: &'a Link, beyond: impl FnOnce(&mut Self) -> Value) -> Value {
        let counts = self.asker.counts(&link.scope, link.is_allowed);
        if counts == Truth::False {
            return FALSE;
        }
        self.followed += 1;
        if self.depth >= limits::RELATIONSHIP_DEPTH || self.is_exhausted() {
            self.excess = Some(Excess::Depth);
            return UNKNOWN;
        }
        self.depth += 1;
        let Value { truth, step: before } = beyond(self).behind(counts);
        self.depth -= 1;
        let step = Step { object: &known.object.key, relation: link.relation, link: Some(link), before };
        Value { truth, step: if truth == Truth::True || before.is_some() { self.note(step) } else { None } }
    }

    fn note(&mut self, step: Step<'a>) -> Option<u32> {
        self.asker.explains.then(|| self.trail.push(step))
    }
}
