//! Reads a model in OpenFGA's own syntax, as a schema.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::{Relations, USER};
use crate::error::{Error, Issue, Result};
use crate::model::text::{quoted, regex};

#[derive(Default)]
struct Model {
    types: BTreeMap<String, BTreeMap<String, String>>,
    /// Where each type and relation is defined.
    lines: BTreeMap<(String, Option<String>), usize>,
    open_type: Option<String>,
    has_version: bool,
}

/// The schema as JSON, in which each relation is an action too. Each fault names its line.
pub fn schema(text: &str) -> Result<Value> {
    let (mut model, mut faults) = (Model::default(), Vec::new());
    for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        // In `team#member` no space stands before the sign.
        let line = regex!(r"(^|\s)#.*").replace(line, "");
        let (keyword, rest) = line.trim().split_once(char::is_whitespace).unwrap_or((line.trim(), ""));
        if let Err(why) = model.read_line(keyword, rest.trim(), number) {
            faults.push((number, why));
            // What follows these is not made of types and relations.
            if matches!(keyword, "condition" | "module" | "extend") {
                break;
            }
        }
    }
    if !model.has_version && faults.is_empty() {
        faults.push((1, "A model starts with the lines \"model\" and \"schema 1.1\".".into()));
    }
    let (_, found) = Relations::compile(model.types.iter().map(|(name, it)| (name.as_str(), it)));
    for fault in found {
        let name = [Some(fault.object_type.clone()), fault.relation.clone()].into_iter().flatten();
        let why = format!("{}: {}", name.collect::<Vec<_>>().join("#"), fault.message);
        faults.push((model.lines.get(&(fault.object_type, fault.relation)).copied().unwrap_or(1), why));
    }
    if faults.is_empty() {
        return Ok(model.into_schema());
    }
    faults.sort();
    let issue =
        |(line, why)| Issue { path: Vec::new(), message: format!("Line {line}: {why}"), over_limit: false };
    Err(Error::from_issues(faults.into_iter().map(issue).collect()))
}

impl Model {
    fn read_line(&mut self, keyword: &str, rest: &str, number: usize) -> Result<(), String> {
        match (keyword, rest) {
            ("" | "model" | "relations", "") => {}
            ("schema", "1.1") => self.has_version = true,
            ("schema", _) => return Err(format!("Only schema 1.1 is supported, and not {}.", quoted(rest))),
            ("condition", _) => {
                return Err("Conditions are not supported. Use a policy, or expiresAt.".into());
            }
            ("module" | "extend", _) => {
                return Err("Modules are not supported. Give the whole model as one text.".into());
            }
            ("type", name) if !name.is_empty() => {
                self.open_type = Some(name.into());
                self.note((name.into(), None), number)?;
                self.types.insert(name.into(), BTreeMap::new());
            }
            ("define", _) => {
                let object_type = self.open_type.clone().ok_or("A relation must stand under a type.")?;
                let (name, expression) =
                    rest.split_once(':').ok_or("Expected \"define name: expression\".")?;
                self.note((object_type.clone(), Some(name.trim().into())), number)?;
                self.types
                    .entry(object_type)
                    .or_default()
                    .insert(name.trim().into(), expression.trim().into());
            }
            _ => {
                return Err(format!(
                    "Expected \"type\", \"relations\" or \"define\", and found {}.",
                    quoted(keyword)
                ));
            }
        }
        Ok(())
    }

    fn note(&mut self, defined: (String, Option<String>), number: usize) -> Result<(), String> {
        let earlier = self.lines.insert(defined, number);
        earlier.map_or(Ok(()), |line| Err(format!("This is already defined in line {line}.")))
    }

    fn into_schema(self) -> Value {
        let resources = self.types.into_iter().filter_map(|(name, relations)| match relations.is_empty() {
            true => (name != USER).then(|| (name, json!({ "actions": [] }))),
            false => Some((name, json!({ "relations": relations }))),
        });
        json!({ "resources": resources.collect::<Map<_, _>>() })
    }
}
