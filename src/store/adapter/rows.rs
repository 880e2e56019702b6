//! Resolves the rows that the Prisma adapter reads, by the rules that decide for a database URL.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::condition::Compiler;
use crate::decision::{CompiledRole, DirectGrants, EffectiveGrants, Subject};
use crate::error::Result;
use crate::model::{GrantScope, Isolation, Permission, Role};

/// One user's rows, and where and when they are to count.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UserRows {
    organization_id: Option<String>,
    isolation_level: Isolation,
    now: i64,
    assignments: Vec<Scoped<AssignmentRow>>,
    grants: Vec<Scoped<PermissionRow>>,
    /// By id. `None` until they are read.
    roles: Option<HashMap<String, RoleRow>>,
}

/// What the rows come to, in the terms of an `AuthzAdapter`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ResolvedRows {
    /// The assigned roles that count and are yet to be read. The rest is complete only if there are none.
    missing_roles: Vec<String>,
    /// Whether something that counts has yet to expire.
    expires: bool,
    permissions: Vec<Value>,
    role_names: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Scoped<Row> {
    organization_id: Option<String>,
    expires_at: Option<i64>,
    #[serde(flatten)]
    row: Row,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AssignmentRow {
    role_id: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct RoleRow {
    name: String,
    organization_id: Option<String>,
    active: bool,
    parent_ids: Vec<String>,
    permissions: Vec<PermissionRow>,
}

/// `fields` and `conditions` are JSON text.
#[derive(Deserialize)]
struct PermissionRow {
    action: String,
    resource: String,
    fields: Option<String>,
    conditions: Option<String>,
    scope: Option<String>,
}

impl UserRows {
    /// Applies tenancy, expiry and inheritance. Fails only for inheritance beyond the limit.
    pub fn resolve(self) -> Result<ResolvedRows> {
        let compiler = Compiler::default();
        let assignments =
            self.assignments.into_iter().map(Scoped::split).map(|(row, scope)| (row.role_id, scope));
        let direct = self.grants.into_iter().map(Scoped::split).map(|(row, scope)| (row.read(None), scope));
        let direct = DirectGrants::compile(direct.collect(), Vec::new(), &compiler);
        let subject = Subject::new(assignments.collect(), Some(Arc::new(direct)));
        let roles: Option<HashMap<_, _>> = self.roles.map(|roles| {
            let compile = |id: &str, row: RoleRow| Arc::new(CompiledRole::compile(row.read(id), &compiler));
            roles.into_iter().map(|(id, row)| (id.clone(), compile(&id, row))).collect()
        });

        let organization = self.organization_id.as_deref();
        let mut grants = EffectiveGrants::new(&subject, false, organization, self.isolation_level, self.now);
        let missing_roles = grants.gather(&subject, &mut |id| Some(roles.as_ref()?.get(id).cloned()))?;
        let described = grants.describe_permissions();
        Ok(ResolvedRows {
            missing_roles,
            expires: grants.changes_at.is_some(),
            permissions: described.as_array().into_iter().flatten().map(shortest_form).collect(),
            role_names: grants.sorted_role_names().into_iter().map(str::to_owned).collect(),
        })
    }
}

impl<Row> Scoped<Row> {
    /// Where the column is part of a key, "no organization" is the empty text.
    fn split(self) -> (Row, GrantScope) {
        let organization_id = self.organization_id.filter(|id| !id.is_empty());
        (self.row, GrantScope { organization_id, expires_at: self.expires_at })
    }
}

impl RoleRow {
    fn read(self, id: &str) -> Role {
        Role {
            id: id.into(),
            name: self.name,
            organization_id: self.organization_id,
            active: self.active,
            parent_roles: self.parent_ids,
            permissions: self.permissions.into_iter().map(|row| row.read(Some(id))).collect(),
            ..Role::default()
        }
    }
}

impl PermissionRow {
    fn read(self, role_id: Option<&str>) -> Permission {
        let Self { action, resource, fields, conditions, scope } = self;
        let fields = serde_json::from_str(fields.as_deref().unwrap_or("null"));
        let conditions = serde_json::from_str(conditions.as_deref().unwrap_or("null"));
        let (Ok(fields), Ok(mut conditions)) = (fields, conditions) else {
            return Permission::unreadable(&action, &resource, "unreadable fields or conditions".into());
        };
        if let Some(id) = role_id {
            fill_in_role(&mut conditions, id);
        }
        Permission { action, resource, fields, conditions: Permission::meaningful(conditions), scope }
    }
}

/// An adapter's permissions belong to no role, so the placeholder could not be resolved later.
fn fill_in_role(conditions: &mut Value, id: &str) {
    match conditions {
        Value::String(text) if text == "$CURRENT_ROLE" => {
            *text = if id.starts_with('$') { format!("_{id}") } else { id.into() };
        }
        Value::Array(items) => items.iter_mut().for_each(|item| fill_in_role(item, id)),
        Value::Object(members) => members.values_mut().for_each(|member| fill_in_role(member, id)),
        _ => {}
    }
}

/// `action:resource` where that says it all, else the permission without its source.
fn shortest_form(described: &Value) -> Value {
    let mut permission = described.as_object().cloned().unwrap_or_default();
    permission.remove("source");
    match (described["action"].as_str(), described["resource"].as_str()) {
        (Some(action), Some(resource)) if permission.len() == 2 && !action.contains(':') => {
            json!(format!("{action}:{resource}"))
        }
        _ => permission.into(),
    }
}
