//! Writes roles, which are spread over six tables.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::{afters, by_id, permission_record};
use crate::model::{Diff, Permission, Role, new_id};
use crate::store::query::Roles;
use crate::store::rows::{PermissionRow, TENANT_ROLE_PREFIX};
use crate::store::sql::{Cell, SqlResult};
use crate::store::transaction::{BATCH, Record, Transaction};

pub fn feature_beyond_plain_tables(role: &Role) -> Option<&'static str> {
    let features = [
        (role.organization_id.is_some(), "A role of an organization"),
        (role.system || !role.active, "A system or inactive role"),
        (!role.parent_roles.is_empty(), "Inheritance"),
        (
            !role.permissions.iter().all(Permission::is_plain),
            "A permission with fields, conditions or a scope",
        ),
    ];
    features.into_iter().find_map(|(is_used, feature)| is_used.then_some(feature))
}

pub async fn write(tx: &mut Transaction<'_>, diffs: &[&Diff<Role>], now: i64) -> SqlResult<()> {
    let mut created = Vec::new();
    let mut deleted = Vec::new();
    let mut updated = Vec::new();
    for diff in diffs {
        match (&diff.before, &diff.after) {
            (None, Some(after)) => created.push([by_id(&after.id), header(after, now)].concat()),
            (Some(before), None) => deleted.push(before.id.clone()),
            (Some(_), Some(after)) => updated.push(after),
            (None, None) => {}
        }
    }
    remove(tx, &deleted).await?;
    for role in &updated {
        tx.update("Role", &role.id, header(role, now)).await?;
        remove_dropped_permissions(tx, role).await?;
    }
    tx.insert("Role", created).await?;
    if tx.query().is_extended() {
        for table in ["GatewrightRole", "GatewrightRoleParent"] {
            tx.delete(table, updated.iter().map(|role| vec![owner(role)]).collect()).await?;
        }
        tx.insert("GatewrightRole", afters(diffs).filter_map(extras).collect()).await?;
        let edges = afters(diffs).flat_map(|role| {
            role.parent_roles.iter().map(move |parent| vec![owner(role), ("parentId", parent.into())])
        });
        let edges = edges.collect();
        tx.insert("GatewrightRoleParent", edges).await?;
    }
    add_new_permissions(tx, diffs).await
}

/// An app's own tables may lack the cascades, and a role that came back with the same id would find its members again.
pub async fn remove(tx: &mut Transaction<'_>, ids: &[String]) -> SqlResult<()> {
    for table in ["UserRole", "RolePermission"] {
        tx.delete(table, ids.iter().map(|id| vec![("roleId", id.into())]).collect()).await?;
    }
    tx.delete("Role", ids.iter().map(|id| by_id(id)).collect()).await
}

fn owner(role: &Role) -> (&'static str, Cell) {
    ("roleId", (&role.id).into())
}

fn header(role: &Role, now: i64) -> Record {
    let name = if role.organization_id.is_some() {
        format!("{TENANT_ROLE_PREFIX}{}", role.id)
    } else {
        role.name.clone()
    };
    vec![
        ("name", name.into()),
        ("description", role.description.as_ref().into()),
        ("updatedAt", Cell::Time(now)),
    ]
}

fn extras(role: &Role) -> Option<Record> {
    let organization = role.organization_id.as_ref();
    // Listing the global roles skips the stretch of names where the tenants' roles stand. Collations may ignore punctuation.
    let letters: String = role.name.to_lowercase().chars().filter(|it| it.is_alphanumeric()).collect();
    let sorts_among_tenants = letters.starts_with("gatewright0");
    (organization.is_some() || role.system || !role.active || sorts_among_tenants).then(|| {
        let name = organization.map(|_| &role.name);
        vec![
            owner(role),
            ("organizationId", organization.into()),
            ("name", name.into()),
            ("active", role.active.into()),
            ("system", role.system.into()),
        ]
    })
}

async fn remove_dropped_permissions(tx: &mut Transaction<'_>, role: &Role) -> SqlResult<()> {
    let rows =
        tx.fetch_rows(|query| query.roles(&Roles::Named(std::slice::from_ref(&role.id), None))).await?;
    let kept: HashSet<&Permission> = role.permissions.iter().collect();
    let held = rows.into_iter().filter_map(|mut row| PermissionRow::take(&mut row));
    let (limited, plain): (Vec<_>, Vec<_>) = held
        .filter(|row| row.role_id == role.id && !kept.contains(&row.permission))
        .partition(|row| row.is_limited);
    tx.delete(
        "RolePermission",
        plain.iter().map(|row| vec![owner(role), ("permissionId", (&row.row_id).into())]).collect(),
    )
    .await?;
    tx.delete("GatewrightRolePermission", limited.iter().map(|row| by_id(&row.row_id)).collect()).await
}

async fn add_new_permissions(tx: &mut Transaction<'_>, diffs: &[&Diff<Role>]) -> SqlResult<()> {
    let (mut plain, mut limited) = (Vec::new(), Vec::new());
    for diff in diffs {
        let Some(role) = &diff.after else { continue };
        let held: HashSet<&Permission> = diff.before.iter().flat_map(|before| &before.permissions).collect();
        for permission in role.permissions.iter().filter(|permission| !held.contains(permission)) {
            if permission.is_plain() && role.organization_id.is_none() {
                plain.push((role, permission));
            } else {
                limited.push([by_id(&new_id()), vec![owner(role)], permission_record(permission)].concat());
            }
        }
    }
    tx.insert("GatewrightRolePermission", limited).await?;

    let mut ids =
        stored_permission_ids(tx, plain.iter().map(|(_, permission)| permission.action.as_str()).collect())
            .await?;
    let (mut created, mut links) = (Vec::new(), Vec::new());
    for (role, Permission { action, resource, .. }) in plain {
        let id = ids.entry((action.clone(), resource.clone())).or_insert_with(|| {
            let id = new_id();
            created.push(vec![
                ("id", (&id).into()),
                ("action", action.into()),
                ("resource", resource.into()),
            ]);
            id
        });
        links.push(vec![owner(role), ("permissionId", (&*id).into())]);
    }
    tx.insert("Permission", created).await?;
    tx.insert("RolePermission", links).await
}

/// Rows of "Permission" are shared between roles.
async fn stored_permission_ids(
    tx: &mut Transaction<'_>,
    actions: BTreeSet<&str>,
) -> SqlResult<HashMap<(String, String), String>> {
    let mut ids = HashMap::new();
    for batch in Vec::from_iter(actions).chunks(BATCH) {
        let rows = tx.run(|sql| {
            let columns =
                ["action", "resource", "id"].map(|column| sql.text(&format!("\"{column}\""))).join(", ");
            format!(
                "SELECT {columns} FROM @Permission WHERE {}",
                sql.among(r#""action""#, "Permission.action", batch)
            )
        });
        ids.extend(rows.await?.into_iter().map(|mut row| ((row.text(), row.text()), row.text())));
    }
    Ok(ids)
}
