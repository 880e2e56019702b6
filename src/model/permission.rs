use serde::Serialize;
use serde_json::Value;

use super::{Input, Syntax, form};
use crate::limits;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Effect {
    /// First, so that sorting puts denies ahead.
    Deny,
    Allow,
}

impl Effect {
    pub fn from_stored(text: &str) -> Self {
        if text == "allow" { Self::Allow } else { Self::Deny }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Allow => "allow",
            Self::Deny => "deny",
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize)]
pub struct Permission {
    /// With `!` in front for a deny.
    pub action: String,
    pub resource: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fields: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conditions: Option<Value>,
    /// `own`. Anything else was written by hand, and does not compile.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<String>,
}

impl Permission {
    pub fn plain(action: &str, resource: &str) -> Self {
        Self { action: action.into(), resource: resource.into(), ..Self::default() }
    }

    /// Splits `action:resource` at its first colon. Text with no colon may be a capability, `resource.action`.
    pub fn parse(text: &str) -> Option<Self> {
        match text {
            "*" | "!*" => Some(Self::plain(text, "*")),
            _ => match text.split_once(':') {
                Some((action, resource)) => Some(Self::plain(action, resource)),
                None => Self::parse_capability(text),
            },
        }
    }

    /// A `!` goes in front of the whole capability. With a second dot there is no telling where the action starts.
    fn parse_capability(text: &str) -> Option<Self> {
        let (sign, capability) = text.split_at(usize::from(text.starts_with('!')));
        let (resource, action) = capability.split_once('.')?;
        let is_name = |name: &str| !name.is_empty() && !name.contains(['.', '!']);
        (is_name(resource) && is_name(action)).then(|| Self::plain(&format!("{sign}{action}"), resource))
    }

    pub fn read(input: &Input, syntax: &dyn Syntax) -> Self {
        let permission = match input.value() {
            Value::String(text) => Self::read_text(input, text),
            Value::Object(_) => Self::read_object(input, syntax),
            _ => {
                input.expected("\"action:resource\" or { action, resource }");
                return Self::default();
            }
        };
        if permission.action == "!" || permission.action.starts_with("!!") {
            input.report("needs exactly one \"!\" and then an action, as in \"!delete:post\"");
        }
        if permission.bare_action() == "**" {
            input.report(
                "has \"**\" as its action; use \"*\", or permissionsFromPaths() for resource-first strings",
            );
        }
        if !permission.bare_action().is_empty() && !permission.resource.is_empty() {
            syntax.check_permission(input, &permission);
        }
        permission
    }

    fn read_text(input: &Input, text: &str) -> Self {
        let parsed = Self::parse(text).filter(|parts| !parts.action.is_empty() && !parts.resource.is_empty());
        let Some(permission) = parsed else {
            input.expected("\"action:resource\", such as \"read:post\"");
            return Self::default();
        };
        input.check_text(&permission.action, limits::NAME_LENGTH);
        input.check_text(&permission.resource, limits::NAME_LENGTH);
        permission
    }

    fn read_object(input: &Input, syntax: &dyn Syntax) -> Self {
        input.object(&form::PERMISSION.keys());
        let fields = input.get("fields").given().map(|list| {
            let names = list.names(limits::FIELDS);
            if names.iter().any(|name| name.contains('*')) {
                list.report("takes no wildcards; leave it out to mean all fields");
            }
            names
        });
        let conditions = input.get("conditions").given().and_then(|query| {
            syntax.check_query(&query);
            Self::meaningful(query.value().clone())
        });
        let scope = input.get("scope").given().filter(|scope| scope.value() != "all").map(|scope| {
            if scope.value() != "own" {
                scope.expected("\"own\" or \"all\"");
            }
            "own".to_owned()
        });
        let (action, resource) = (input.get("action").name(), input.get("resource").name());
        Self { action, resource, fields, conditions, scope }
    }

    /// Null and `{}` are no conditions.
    pub fn meaningful(conditions: Value) -> Option<Value> {
        let empty = conditions.is_null() || conditions.as_object().is_some_and(|members| members.is_empty());
        (!empty).then_some(conditions)
    }

    /// Keeps the target of a stored permission whose limits are unreadable. It will not compile.
    pub fn unreadable(action: &str, resource: &str, why: String) -> Self {
        Self { conditions: Some(Value::String(why)), ..Self::plain(action, resource) }
    }

    pub fn effect(&self) -> Effect {
        if self.action.starts_with('!') { Effect::Deny } else { Effect::Allow }
    }

    pub fn bare_action(&self) -> &str {
        self.action.strip_prefix('!').unwrap_or(&self.action)
    }

    pub fn is_plain(&self) -> bool {
        self.fields.is_none() && self.conditions.is_none() && self.scope.is_none()
    }

    pub fn label(&self) -> String {
        format!("{}:{}", self.action, self.resource)
    }

    /// Its label, and whatever narrows it.
    pub fn describe(&self) -> String {
        let fields = self.fields.as_ref().map(|names| format!("fields {}", Value::from(names.as_slice())));
        let conditions = self.conditions.as_ref().map(|query| format!("if {query}"));
        let limits: Vec<_> = [self.scope.clone(), fields, conditions].into_iter().flatten().collect();
        if limits.is_empty() { self.label() } else { format!("{} ({})", self.label(), limits.join(", ")) }
    }

    /// Equal for permissions that differ only in the order of their fields. Sorts by resource, then action.
    pub fn identity(&self) -> impl Ord + std::hash::Hash + Clone + Send + use<> {
        let fields = self
            .fields
            .as_ref()
            .map(|names| names.iter().cloned().collect::<std::collections::BTreeSet<_>>());
        let conditions = self.conditions.as_ref().map(Value::to_string);
        (self.resource.clone(), self.action.clone(), fields, conditions, self.scope.clone())
    }

    /// In one order and without repeats, so that equal sets are equal lists.
    pub fn normalize(permissions: &mut Vec<Self>) {
        permissions.sort_by_cached_key(Self::identity);
        permissions.dedup_by(|a, b| a.resource == b.resource && a.identity() == b.identity());
    }
}
