//! What the planner's tests are built from.

use serde_json::Value;

use super::Plan;
use super::hierarchy::Edges;
use crate::model::{Assignment, Change, Document, GrantScope, Input, Role, Syntax};

struct AnySyntax;

impl Syntax for AnySyntax {
    fn check_logic(&self, _: &Input) {}
    fn check_query(&self, _: &Input) {}
}

pub fn document(source: Value) -> Document {
    Input::read(&source, |input| Document::read(input, &AnySyntax)).unwrap()
}

pub fn role(id: &str, name: &str, organization: Option<&str>, parents: &[&str]) -> Role {
    Role {
        id: id.into(),
        name: name.into(),
        organization_id: organization.map(Into::into),
        parent_roles: parents.iter().map(|parent| (*parent).into()).collect(),
        active: true,
        ..Role::default()
    }
}

pub fn assignment(user: &str, role: &str, organization: Option<&str>) -> Assignment {
    let scope = GrantScope { organization_id: organization.map(Into::into), expires_at: None };
    Assignment { user_id: user.into(), role_id: role.into(), role_name: String::new(), scope }
}

/// A line of `length` descendants under `top`.
pub fn line_below(top: &str, length: usize) -> Edges {
    let id = |level: usize| if level == 0 { top.to_owned() } else { format!("{top}-{level}") };
    (1..=length).map(|level| (id(level), vec![id(level - 1)])).collect()
}

/// One line for each change.
pub fn summary(plan: &Plan) -> Vec<String> {
    let line = |change: &Change| {
        let subject = match change {
            Change::Role(diff) => diff.latest().map(|role| role.name.clone()),
            Change::Policy(diff) => diff.latest().map(|policy| policy.name.clone()),
            Change::Assignment(diff) => {
                diff.latest().map(|held| format!("{} {}", held.user_id, held.role_id))
            }
            Change::Grant(diff) => diff.latest().map(|grant| grant.row_id.clone()),
            Change::Relationship(diff) => diff.latest().map(|it| it.relation.clone()),
        };
        let json = serde_json::to_value(change).unwrap();
        format!("{} {} {}", json["op"].as_str().unwrap(), json["kind"].as_str().unwrap(), subject.unwrap())
    };
    plan.changes.iter().map(line).collect()
}
