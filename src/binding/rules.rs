//! One rule set as JavaScript holds it: it says what to read, and is asked with those facts.

use std::cell::RefCell;
use std::sync::Arc;

use napi_derive::napi;
use serde_json::json;

use super::{from_json, to_json};
use crate::condition::{Facts, Outcome, Shape, Stop};
use crate::decision::{Question, RuleSet};
use crate::error::{Error, Result};
use crate::model::Mode;

/// The bits of a question's `flags` and of a verdict. js/core/verdict.ts has the same.
const MODE_MASK: u32 = 0b11;
const FOREIGN: u32 = 0b100;
const MET_FAULT: u32 = 0b1000;
const DECIDER_SHIFT: u32 = 4;

#[napi]
pub struct Rules {
    set: Arc<RuleSet>,
    shape: Shape,
    /// The shape with what the last question found missing.
    wider: RefCell<Option<Shape>>,
}

#[napi]
impl Rules {
    /// What `facts` must hold, as JSON.
    #[napi(catch_unwind)]
    pub fn shape(&self) -> napi::Result<String> {
        Ok(to_json(&self.shape)?)
    }

    /// The value of `user.roles`.
    #[napi(catch_unwind)]
    pub fn role_names(&self) -> Vec<String> {
        self.set
            .standing
            .iter()
            .flat_map(|standing| standing.sorted_role_names())
            .map(str::to_owned)
            .collect()
    }

    /// The reason, a fault bit and the deciding rule's position plus one. Zero: ask [`Self::widened`] instead.
    #[napi(catch_unwind)]
    pub fn decide(&self, facts: &[u8], flags: u32) -> napi::Result<u32> {
        Ok(self.verdict(facts, &question(flags, None)?)?)
    }

    #[napi(catch_unwind)]
    pub fn decide_fields(&self, facts: &[u8], flags: u32, fields: String) -> napi::Result<u32> {
        Ok(self.verdict(facts, &question(flags, Some(&fields))?)?)
    }

    /// Any other question, answered in JSON. Null: ask [`Self::widened`] instead.
    #[napi(
        catch_unwind,
        ts_args_type = "topic: 'explain' | 'filter' | 'passesAlways' | 'permittedFields' | 'refusedFields', facts: Uint8Array, flags: number, fields?: string"
    )]
    pub fn inquire(
        &self,
        topic: String,
        facts: &[u8],
        flags: u32,
        fields: Option<String>,
    ) -> napi::Result<Option<String>> {
        let (set, question) = (&self.set, &question(flags, fields.as_deref())?);
        let facts = &Facts::decode(facts, &self.shape)?;
        let answer = match topic.as_str() {
            "explain" => set.explain(facts, question).map(|it| to_json(&it)),
            "filter" => set.filter(facts, question).map(|it| to_json(&it)),
            "passesAlways" => set.passes_always(facts, question).map(|it| to_json(&it)),
            "permittedFields" => set.permitted_fields(facts, question).map(|it| to_json(&it)),
            "refusedFields" => set.refused_fields(facts, question).map(|it| to_json(&it)),
            _ => return Err(Error::Internal(format!("unknown topic {topic:?}")).into()),
        };
        Ok(self.settle(answer)?.transpose()?)
    }

    /// The same rules, reading also what the last question lacked.
    #[napi(catch_unwind)]
    pub fn widened(&self) -> Rules {
        Self {
            set: self.set.clone(),
            shape: self.wider.take().unwrap_or_else(|| self.shape.clone()),
            wider: RefCell::default(),
        }
    }

    /// The rule at a position, as JSON.
    #[napi(catch_unwind)]
    pub fn describe(&self, position: u32) -> napi::Result<String> {
        Ok(to_json(&self.set.describe_at(position as usize))?)
    }

    /// The user's effective roles or permissions, as JSON.
    #[napi(catch_unwind, ts_args_type = "what: 'roles' | 'permissions'")]
    pub fn holdings(&self, what: String) -> String {
        let described = self
            .set
            .standing
            .as_ref()
            .map(|it| if what == "roles" { it.describe_roles() } else { it.describe_permissions() });
        described.unwrap_or_else(|| json!([])).to_string()
    }
}

impl Rules {
    pub(super) fn new(set: RuleSet) -> Self {
        Self { shape: set.shape(), set: Arc::new(set), wider: RefCell::default() }
    }

    fn verdict(&self, facts: &[u8], question: &Question) -> Result<u32> {
        let facts = Facts::decode(facts, &self.shape)?;
        Ok(self.settle(self.set.check(&facts, question))?.map_or(0, |verdict| {
            let decider = verdict.decider.map_or(0, |position| position as u32 + 1);
            verdict.reason as u32 | if verdict.met_fault { MET_FAULT } else { 0 } | decider << DECIDER_SHIFT
        }))
    }

    /// `None` when more facts are needed.
    fn settle<T>(&self, outcome: Outcome<T>) -> Result<Option<T>> {
        match outcome.map_err(|stop| *stop) {
            Ok(answer) => Ok(Some(answer)),
            Err(Stop::Need(path)) => {
                self.wider.borrow_mut().insert(self.shape.clone()).insert(&path);
                Ok(None)
            }
            Err(Stop::Limit(why)) => Err(Error::Limit(why)),
            Err(Stop::Fault(why)) => Err(Error::Internal(why)),
        }
    }
}

fn question(flags: u32, fields: Option<&str>) -> Result<Question> {
    let mode =
        Mode::ALL.get((flags & MODE_MASK) as usize).ok_or_else(|| Error::Internal("unknown mode".into()))?;
    Ok(Question { mode: *mode, fields: fields.map(from_json).transpose()?, is_foreign: flags & FOREIGN != 0 })
}
