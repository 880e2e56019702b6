//! Turns the rows of [`super::query`] into the model. A row that makes no sense becomes a broken rule, never no rule.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::sql::Row;
use crate::model::{Assignment, DirectGrant, Effect, GrantScope, Permission, Policy, Role};

/// "Role"."name" is unique globally, so an organization's role has this there, followed by its id.
pub const TENANT_ROLE_PREFIX: &str = "gatewright:";

/// Whether this is all that is left of an organization's role after its "GatewrightRole" row was deleted.
pub fn is_orphan(role: &Role) -> bool {
    role.organization_id.is_none() && role.name.strip_prefix(TENANT_ROLE_PREFIX) == Some(&role.id)
}

/// What a read found.
#[derive(Default)]
pub struct Rows {
    /// By organization and name.
    pub roles: Vec<Role>,
    /// The ids of roles that have lost their organization. They count as deleted, never as global.
    pub orphans: HashSet<String>,
    /// Each role's parents, also for roles that were not asked for.
    pub parents: HashMap<String, Vec<String>>,
    /// Without their roles' names.
    pub assignments: Vec<Assignment>,
    pub grants: Vec<DirectGrant>,
    /// In the order they run.
    pub policies: Vec<Policy>,
    /// The sum of what was counted.
    pub count: usize,
}

/// A permission of a role, and the row that holds it.
pub struct PermissionRow {
    pub role_id: String,
    pub row_id: String,
    /// In "GatewrightRolePermission", not in "Permission".
    pub is_limited: bool,
    pub permission: Permission,
}

impl PermissionRow {
    /// `None` for a row of another kind, which is left as it was.
    pub fn take(row: &mut Row) -> Option<Self> {
        row.peek().filter(|kind| matches!(*kind, "permission" | "limited"))?;
        Some(Self {
            is_limited: row.text() == "limited",
            role_id: row.text(),
            row_id: row.text(),
            permission: permission(row),
        })
    }
}

impl Rows {
    pub fn new(rows: Vec<Row>) -> Self {
        let mut all = Self::default();
        let mut permissions: HashMap<String, Vec<Permission>> = HashMap::new();
        for mut row in rows {
            if let Some(held) = PermissionRow::take(&mut row) {
                permissions.entry(held.role_id).or_default().push(held.permission);
                continue;
            }
            let row = &mut row;
            match row.text().as_str() {
                "role" => all.roles.push(role(row)),
                "parent" => all.parents.entry(row.text()).or_default().push(row.text()),
                "assignment" => all.assignments.push(assignment(row)),
                "grant" => all.grants.push(DirectGrant {
                    user_id: row.text(),
                    scope: scope(row),
                    row_id: row.text(),
                    permission: permission(row),
                }),
                "count" => all.count += row.text().parse::<usize>().unwrap_or(0),
                "policy" => all.policies.push(policy(row)),
                _ => {}
            }
        }
        all.orphans = all.roles.extract_if(.., |role| is_orphan(role)).map(|role| role.id).collect();
        for role in &mut all.roles {
            role.permissions = permissions.remove(&role.id).unwrap_or_default();
            Permission::normalize(&mut role.permissions);
            role.parent_roles = all.parents.get(&role.id).cloned().unwrap_or_default();
            role.parent_roles.retain(|id| !all.orphans.contains(id));
            role.parent_roles.sort();
        }
        all.roles.sort_by(|a, b| (&a.organization_id, &a.name).cmp(&(&b.organization_id, &b.name)));
        all.policies.sort_by(Policy::run_order);
        all
    }
}

/// Where the column is part of a key, "no organization" is the empty text.
fn organization(row: &mut Row) -> Option<String> {
    row.optional().filter(|id| !id.is_empty())
}

fn scope(row: &mut Row) -> GrantScope {
    GrantScope { organization_id: organization(row), expires_at: row.integer() }
}

pub fn assignment(row: &mut Row) -> Assignment {
    Assignment { user_id: row.text(), scope: scope(row), role_id: row.text(), role_name: String::new() }
}

fn role(row: &mut Row) -> Role {
    let (id, global_name, description) = (row.text(), row.text(), row.optional());
    let (organization_id, own_name) = (organization(row), row.optional());
    let name = own_name.filter(|_| organization_id.is_some()).unwrap_or(global_name);
    Role {
        id,
        name,
        description,
        organization_id,
        active: !row.flag(),
        system: row.flag(),
        ..Role::default()
    }
}

/// SQL NULL is JSON null. `None` when the text is not JSON.
fn json(row: &mut Row) -> Option<Value> {
    row.optional().map_or(Some(Value::Null), |text| serde_json::from_str(&text).ok())
}

fn permission(row: &mut Row) -> Permission {
    let (action, resource) = (row.text(), row.text());
    let fields = json(row).and_then(|list| serde_json::from_value(list).ok());
    let (Some(fields), Some(conditions)) = (fields, json(row)) else {
        return Permission::unreadable(&action, &resource, "unreadable fields or conditions".into());
    };
    let scope = row.optional().filter(|scope| scope != "all");
    Permission { action, resource, fields, conditions: Permission::meaningful(conditions), scope }
}

fn policy(row: &mut Row) -> Policy {
    let mut policy = Policy {
        id: row.text(),
        name: row.text(),
        effect: Effect::from_stored(&row.text()),
        ..Policy::default()
    };
    policy.actions = policy.stored_targets(json(row), "actions");
    policy.resources = policy.stored_targets(json(row), "resources");
    match json(row) {
        Some(conditions) => policy.conditions = conditions,
        None => policy.fault = Some("conditions: is not JSON, or is nested too deeply".into()),
    }
    Policy {
        priority: row.integer().unwrap_or(0),
        enabled: row.flag(),
        organization_id: organization(row),
        ..policy
    }
}

/// One grant for each key. Rows written by hand may repeat one, and then the longest-lasting counts.
pub fn longest_lasting<T, K: Ord>(
    mut grants: Vec<T>,
    key: impl Fn(&T) -> K,
    scope: fn(&T) -> &GrantScope,
) -> std::collections::BTreeMap<K, T> {
    grants.sort_by_key(|held| scope(held).end());
    grants.into_iter().map(|held| (key(&held), held)).collect()
}
