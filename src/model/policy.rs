use std::sync::Arc;

use serde::Serialize;
use serde_json::Value;

use super::{Effect, Input, Syntax, form, new_id};
use crate::error::{Error, Result};
use crate::limits;

#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Policy {
    pub id: String,
    pub name: String,
    pub effect: Effect,
    /// Empty: all.
    pub actions: Vec<String>,
    pub resources: Vec<String>,
    pub conditions: Value,
    pub priority: i64,
    pub enabled: bool,
    pub organization_id: Option<String>,
    /// Why a stored policy could not be read. It then counts as a rule that does not compile.
    #[serde(skip)]
    pub fault: Option<String>,
}

#[derive(Clone)]
pub struct PolicyChanges {
    name: Option<String>,
    effect: Option<Effect>,
    actions: Option<Vec<String>>,
    resources: Option<Vec<String>>,
    conditions: Option<Value>,
    priority: Option<i64>,
    enabled: Option<bool>,
    /// Set when the changes bear on whether the policy fits the schema.
    syntax: Option<Arc<dyn Syntax + Send + Sync>>,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            id: String::new(),
            name: String::new(),
            effect: Effect::Deny,
            actions: Vec::new(),
            resources: Vec::new(),
            conditions: Value::Null,
            priority: 0,
            enabled: true,
            organization_id: None,
            fault: None,
        }
    }
}

impl Policy {
    pub fn read(input: &Input, syntax: &dyn Syntax) -> Self {
        if !input.object(&form::POLICY.keys()) {
            return Self::default();
        }
        let required = [
            ("name", "text"),
            ("effect", "\"allow\" or \"deny\""),
            ("conditions", "JSON Logic, or true for always"),
        ];
        for (key, what) in required {
            if input.get(key).present().is_none() {
                input.get(key).expected(what);
            }
        }
        let policy = PolicyChanges::read_members(input, syntax).applied_to(Self {
            id: input.optional_id("id").unwrap_or_else(new_id),
            organization_id: input.optional_id("organizationId"),
            ..Self::default()
        });
        syntax.check_policy(input, &policy);
        policy
    }

    /// Saving or exporting an unreadable policy would put defaults that match everything in its place.
    pub fn require_readable(&self) -> Result<()> {
        let Some(fault) = &self.fault else { return Ok(()) };
        Err(Error::invalid(format!(
            "Stored policy {:?} is unreadable ({fault}). Delete it and create it again.",
            self.name
        )))
    }

    /// Highest priority first, deny first on a tie, then by name so that every store agrees.
    pub fn run_order(&self, other: &Self) -> std::cmp::Ordering {
        (other.priority, self.effect, &self.name).cmp(&(self.priority, other.effect, &other.name))
    }

    /// Reads a stored `actions` or `resources`. An unreadable list matches everything, as a fault.
    pub fn stored_targets(&mut self, list: Option<Value>, what: &str) -> Vec<String> {
        let names = list.and_then(|list| serde_json::from_value::<Option<Vec<String>>>(list).ok());
        if names.is_none() {
            self.fault = Some(format!("{what}: must be a list of text"));
        }
        names.flatten().unwrap_or_default()
    }
}

impl PolicyChanges {
    pub fn read(input: &Input, syntax: &dyn Syntax) -> Self {
        input.object(&form::POLICY.changeable_keys());
        // A policy that no longer fits can still be disabled or renamed.
        let is_rewritten = ["effect", "actions", "resources", "conditions"]
            .iter()
            .any(|key| input.get(key).present().is_some());
        Self { syntax: syntax.for_later().filter(|_| is_rewritten), ..Self::read_members(input, syntax) }
    }

    /// Fails if `changed`, the stored policy with these changes, does not fit the schema.
    pub fn check(&self, changed: &Policy) -> Result<()> {
        let Some(syntax) = &self.syntax else { return Ok(()) };
        let source = serde_json::json!({ "changes": changed });
        Input::read(&source, |input| syntax.check_policy(&input.get("changes"), changed))
    }

    fn read_members(input: &Input, syntax: &dyn Syntax) -> Self {
        let member = |key| input.get(key).present();
        let targets =
            |list: Input| list.given().map(|list| list.names(limits::POLICY_TARGETS)).unwrap_or_default();
        Self {
            name: member("name").map(|name| name.name()),
            effect: member("effect").map(|effect| {
                if effect.value() != "allow" && effect.value() != "deny" {
                    effect.expected("\"allow\" or \"deny\"");
                }
                Effect::from_stored(effect.value().as_str().unwrap_or_default())
            }),
            actions: member("actions").map(targets),
            resources: member("resources").map(targets),
            conditions: member("conditions").map(|rule| {
                // Text is truthy, so a rule that was stringified by mistake would always apply.
                if rule.value().is_null() || rule.value().is_string() {
                    rule.expected("a JSON Logic object, or true for always");
                }
                syntax.check_logic(&rule);
                rule.value().clone()
            }),
            priority: member("priority").map(|number| number.integer(i32::MIN.into()..=i32::MAX.into())),
            enabled: member("enabled").map(|flag| flag.boolean()),
            syntax: None,
        }
    }

    pub fn applied_to(self, policy: Policy) -> Policy {
        Policy {
            name: self.name.unwrap_or(policy.name),
            effect: self.effect.unwrap_or(policy.effect),
            actions: self.actions.unwrap_or(policy.actions),
            resources: self.resources.unwrap_or(policy.resources),
            conditions: self.conditions.unwrap_or(policy.conditions),
            priority: self.priority.unwrap_or(policy.priority),
            enabled: self.enabled.unwrap_or(policy.enabled),
            ..policy
        }
    }
}
